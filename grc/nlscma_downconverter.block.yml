id: nlscma_downconverter

label: NL-SCMA Downconverter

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
  make: nlscma.downconverter(${rate}, ${radio_rate}, offset=${offset})

documentation: >-
  Goes between a radio that runs at another rate and the OFDM Receiver. It removes what lies beyond 0.58 of the
  modem's rate from the signal. With equal rates and no offset it passes the samples unchanged.


  Offset: how far above the radio's centre the signal lies, so tune the radio to the signal's frequency less this.
  If the radio's rate is 2.5 times the modem's or more, 0.625 times the modem's rate puts the radio's DC outside the
  signal. It need not be the transmitter's offset.


  For two antennas, give each a Downconverter with the same settings. Their outputs stay aligned.

file_format: 1
