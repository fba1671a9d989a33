id: nlscma_belief_viewer

label: NL-SCMA Belief Viewer

category: '[NL-SCMA]/Teaching'

flags: [python, need_qt_gui]

parameters:
- id: codebook
  label: Codebook
  dtype: string
  default: nlcb4
  options: [nlcb1, nlcb1-coded, nlcb1-mpd, nlcb2, nlcb2-mpd, nlcb3, nlcb4, nlcb4-coded, opt-5x10, opt-5x10-fading,
    opt-awgn, opt-balanced, opt-cell-fading, opt-coded, opt-coded-long, opt-fading, opt-m16-awgn, opt-m16-fading,
    opt-m8-awgn, opt-m8-coded, opt-m8-fading, opt-med, opt-uplink, huawei, gam, chen-g, chen-r, file]
- id: codebook_file
  label: Codebook File
  dtype: file_open
  default: ''
  hide: ${ 'none' if codebook == 'file' else 'all' }
- id: iteration
  label: Iteration
  dtype: int
  default: '1'
- id: codeword
  label: Codeword
  dtype: int
  default: '0'
- id: n0
  label: N0
  dtype: raw
  default: '0.05'
  hide: part
- id: sent
  label: Sent Input
  dtype: bool
  default: 'False'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex
  label: in
- domain: stream
  dtype: complex
  label: gains
  optional: ${ not sent }
- domain: stream
  dtype: complex
  label: sent
  hide: ${ not sent }
- domain: message
  id: n0
  optional: true

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ 0 <= iteration <= 10 }
- ${ 0 <= codeword < 200 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.belief_viewer(
        ${ codebook_file if codebook() == 'file' else codebook },
        iteration=${iteration},
        codeword=${codeword},
        n0=${n0},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_iteration, ${iteration})
  - nlscma.companion.attempt(self.${id}.set_codeword, ${codeword})
  - nlscma.companion.attempt(self.${id}.set_n0, ${n0})

documentation: >-
  Draws the factor graph with each user's belief after some iterations of MPA, beside exact MAP.


  It holds 200 codewords until N0 or the codebook changes. Codeword 0 is the one that the first iteration gets most
  wrong. The codebook may have at most 4096 codewords.


  To mark the symbols that were sent, turn on Sent Input, and connect the mapper's output to it. The gains input
  must then be connected too.


  To show your own detector in place of our MPA, call follow(demapper) in a Python Snippet, as lab 2 does.

file_format: 1
