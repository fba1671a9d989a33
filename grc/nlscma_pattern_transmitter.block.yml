id: nlscma_pattern_transmitter

label: NL-SCMA Pattern Transmitter

category: '[NL-SCMA]/Test'

flags: [python]

parameters:
- id: schemes
  label: Schemes
  dtype: raw
  default: "['opt-cell-fading', 'ofdma', 'pd-noma']"
- id: code
  label: LDPC Code (k, n)
  dtype: raw
  default: None
  hide: part

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ len(schemes) > 0 }
- ${ code is None or len(code) == 2 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.pattern_transmitter(
        ${schemes},
        code=${code},
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_schemes, ${schemes}, ${code})

documentation: >-
  Sends OFDM frames of known bits without end, as nlscma tx --test does. A Desk Monitor or the command nlscma
  measure counts the errors in them. With no radio after it, add a Throttle.


  Schemes: a name or a path in quotes, or a list of them, which take turns frame by frame. Each is a codebook, or a
  rival: ofdma, pd-noma, or a file from nlscma ber --save-rivals. They may change while the flowgraph runs.


  With the code None, each has the one that it was made for, or one that does the same job as the others'. If none
  of them has a code, the bits are uncoded.

file_format: 1
