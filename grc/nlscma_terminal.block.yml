id: nlscma_terminal

label: NL-SCMA Terminal

category: '[NL-SCMA]/Two-Way Cell'

flags: [python]

parameters:
- id: number
  label: Number
  dtype: int
  default: '0'
- id: rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: frequency
  label: Downlink Frequency (Hz)
  dtype: real
  default: 2.41e9
- id: uplink_frequency
  label: Uplink Frequency (Hz)
  dtype: real
  default: 2.47e9
- id: antennas
  label: Receiving Antennas
  dtype: int
  default: '1'
  options: ['1', '2']
  hide: part
- id: cell
  label: Cell Number
  dtype: int
  default: '0'
  hide: part
- id: subnet
  label: IP Subnet
  dtype: string
  default: 10.77.0.0/24
  hide: part
- id: latency
  label: Radio's Queue (s)
  dtype: real
  default: '0.01'
  hide: part
- id: max_delay
  label: Longest Delay (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_delay else 'part' }
- id: own_codebook
  label: Downlink Codebook
  dtype: string
  default: ''
  category: Experiments
  hide: part
- id: uplink_codebook
  label: Uplink Codebook
  dtype: string
  default: ''
  category: Experiments
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: pdu
  optional: true
- domain: message
  id: ip
  optional: true

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: pdu
  optional: true
- domain: message
  id: status
  optional: true
- domain: message
  id: ip
  optional: true

asserts:
- ${ 0 <= number <= 5 }
- ${ 1e5 <= rate <= 1e8 }
- ${ abs(frequency - uplink_frequency) >= rate }
- ${ 0 <= cell < 65536 }
- ${ 0 <= latency <= 0.2 }
- ${ max_delay == 0 or 0.001 <= max_delay <= 3600 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.terminal(
        number=${number},
        rate=${rate},
        frequency=${frequency},
        uplink_frequency=${uplink_frequency},
        antennas=${antennas},
        cell=${cell},
        codebook=${own_codebook} or None,
        uplink_codebook=${uplink_codebook} or None,
        latency=${latency},
        max_delay=${max_delay} or None,
        subnet=${subnet},
    )

documentation: >-
  A terminal that finds its Base Station and joins by itself. It is silent until it hears one. No two terminals of a
  cell may have the same number.


  Wire a radio's source straight to the input, and the output straight to the same radio's sink, with no length tag.
  The two frequencies must be those to which the radio is tuned, and the same at every station.


  For IP, wire both ip ports to a TUNTAP PDU block that is set to TUN. Its device's address must end in 10 plus the
  terminal's number.


  Radio's Queue: so many seconds of zeros are sent first. Raise it if the radio reports underruns. After an underrun
  or an overflow, ranging begins again by itself, and no packet is lost.


  Longest Delay: PDUs that wait longer for the link are dropped and counted. At 0 none is dropped, and a PDU that is
  empty or too long is an error.


  Experiments: give the base station's codebook files, if it has any.

file_format: 1
