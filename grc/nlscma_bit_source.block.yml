id: nlscma_bit_source

label: NL-SCMA Bit Source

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
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: silent
  label: Silent Users
  dtype: int_vector
  default: '[]'
  hide: part

outputs:
- domain: stream
  dtype: byte
  multiplicity: ${ users }

asserts:
- ${ 1 <= users <= 64 }
- ${ bits >= 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.bit_source(
        users=${users},
        bits=${bits},
        seed=${seed},
        silent=${silent},
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_silent, ${silent})

documentation: >-
  Random unpacked bits, one stream a user. A silent user sends zeros. Two sources with one seed give the same bits.

file_format: 1
