id: nlscma_ber_meter

label: NL-SCMA BER Meter

category: '[NL-SCMA]/Test'

flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '6'
- id: interval
  label: Interval (bits a user)
  dtype: int
  default: '10000'
- id: window
  label: 'Window (intervals, 0: all)'
  dtype: int
  default: '0'
- id: streams
  label: Float Outputs
  dtype: bool
  default: 'True'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: stream
  dtype: byte
  label: sent
  multiplicity: ${ users }
- domain: stream
  dtype: byte
  label: got
  multiplicity: ${ users }
- domain: message
  id: reset
  optional: true

outputs:
- domain: stream
  dtype: float
  label: user
  multiplicity: ${ users }
  hide: ${ not streams }
- domain: message
  id: ber
  optional: true

asserts:
- ${ 1 <= users <= 64 }
- ${ interval >= 1 }
- ${ window >= 0 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ber_meter(
        users=${users},
        interval=${interval},
        window=${window},
    )

documentation: >-
  Compares each of the J users' sent and received bits, which must start together. Bits that were lost on the air
  count as half wrong; so does a lost tail, if a Bit Source sent it. Until a bit arrives there is no BER.


  After every interval it publishes a dictionary (ber, errors, bits) and writes each user's BER to a float output,
  for a QT GUI Number Sink. That sink waits for up to 16 values, so keep the interval short and the window long. Any
  message on reset starts the count afresh.

file_format: 1
