id: nlscma_pattern_source

label: NL-SCMA Pattern Source

category: '[NL-SCMA]/Test'

flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '6'
- id: bits
  label: 'Bits per User (0: endless)'
  dtype: int
  default: '0'
  hide: part

outputs:
- domain: stream
  dtype: byte
  multiplicity: ${ users }

asserts:
- ${ 1 <= users <= 64 }
- ${ bits >= 0 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.pattern_source(
        users=${users},
        bits=${bits},
    )

documentation: >-
  The test pattern: unpacked bits, one stream a user, that a receiver can make again by itself.


  Wire it straight to the Mapper, and that to the OFDM Framer. On another computer, the Pattern Meter or the command
  nlscma measure then counts each user's errors.

file_format: 1
