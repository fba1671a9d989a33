id: nlscma_upconverter

label: NL-SCMA Upconverter

category: '[NL-SCMA]/Radio'

flags: [python]

parameters:
- id: rate
  label: Modem's Rate
  dtype: real
  default: samp_rate
- id: radio_rate
  label: Radio's Rate
  dtype: real
  default: 8e6
- id: offset
  label: Offset (Hz)
  dtype: real
  default: '0'
- id: length_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part
- id: watch
  label: Warn of Underruns
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 0 < 0.9 * rate <= radio_rate <= 1000 * rate }
- ${ 2 * abs(offset) <= radio_rate - 0.9 * rate }

templates:
  imports: from gnuradio import nlscma
  make: nlscma.upconverter(${rate}, ${radio_rate}, offset=${offset}, length_key=${length_key}, watch=${watch})

documentation: >-
  Goes between the OFDM Transmitter and a radio that runs at another rate. It filters the signal to 0.55 of the
  modem's rate on each side. With equal rates and no offset it passes the samples unchanged.


  Offset: how far above the radio's centre the signal lies, so tune the radio to the signal's frequency less this.
  If the radio's rate is 2.5 times the modem's or more, 0.625 times the modem's rate puts the carrier's leakage
  outside the signal.


  Bursts stay bursts: their length tags are scaled. Warn of Underruns is for a continuous stream to a radio, such as
  a HackRF, that does not report them itself.

file_format: 1
