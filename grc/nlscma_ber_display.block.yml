id: nlscma_ber_display

label: NL-SCMA BER Display

category: '[NL-SCMA]/Test'

flags: [python, need_qt_gui]

parameters:
- id: source
  label: Count From
  dtype: enum
  default: streams
  options: [streams, messages]
  option_labels: [Sent and received bits, Messages]
  hide: part
- id: users
  label: Users
  dtype: int
  default: '6'
  hide: part
- id: codebook
  label: Codebook
  dtype: string
  default: none
  options: [none, nlcb1, nlcb1-coded, nlcb1-mpd, nlcb2, nlcb2-mpd, nlcb3, nlcb4, nlcb4-coded, opt-5x10,
    opt-5x10-fading, opt-awgn, opt-balanced, opt-cell-fading, opt-coded, opt-coded-long, opt-fading, opt-m16-awgn,
    opt-m16-fading, opt-m8-awgn, opt-m8-coded, opt-m8-fading, opt-med, opt-uplink, huawei, gam, chen-g, chen-r,
    file]
- id: codebook_file
  label: Codebook File
  dtype: file_open
  default: ''
  hide: ${ 'none' if codebook == 'file' else 'all' }
- id: ebn0_db
  label: Eb/N0 (dB or None)
  dtype: raw
  default: None
- id: conditions
  label: Conditions
  dtype: string
  default: ''
  hide: part
- id: pause
  label: Reason to Pause
  dtype: string
  default: ''
  hide: part
- id: settle
  label: Settling Time (s)
  dtype: real
  default: '1'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: byte
  label: sent
  multiplicity: ${ users }
  hide: ${ source == 'messages' }
- domain: stream
  dtype: byte
  label: got
  multiplicity: ${ users }
  hide: ${ source == 'messages' }
- domain: message
  id: ber
  hide: ${ source == 'streams' }

asserts:
- ${ 1 <= users <= 64 }
- ${ codebook == 'none' or nlscma.companion.loads(codebook, codebook_file) }
- ${ 0 <= settle <= 3600 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ber_display(
        users=${users},
        codebook=${ None if codebook() == 'none' else codebook_file if codebook() == 'file' else codebook },
        ebn0_db=${ebn0_db},
        conditions=${conditions},
        pause=${pause},
        settle=${settle},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ None if codebook() == 'none' else codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_ebn0_db, ${ebn0_db})
  - nlscma.companion.attempt(self.${id}.set_conditions, ${conditions})
  - nlscma.companion.attempt(self.${id}.set_pause, ${pause})

documentation: >-
  Shows each user's error rate and the mean, with the errors counted and a 95 % interval. It compares sent and
  received bits, which must be aligned, or follows a meter's ber messages. Given a decoder's loss messages, it shows
  the block error rate.


  Give Codebook and Eb/N0 the link's own variables, and put every other setting into the text of Conditions. When
  one changes, the count starts again after the settling time. Each settled point joins the curve of its codebook
  and conditions, and the points can be saved as CSV. With no Eb/N0 there is no plot.


  It asks before unsaved points are dropped. The stop button cannot ask, and leaves them in FLOWGRAPH-unsaved.csv.

file_format: 1
