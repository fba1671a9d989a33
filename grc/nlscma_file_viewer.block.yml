id: nlscma_file_viewer

label: NL-SCMA File Viewer

category: '[NL-SCMA]/Teaching'

flags: [python, need_qt_gui]

parameters:
- id: users
  label: Users
  dtype: int
  default: '6'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ users }

asserts:
- ${ 1 <= users <= 10 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.file_viewer(
        users=${users},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }

documentation: >-
  Shows each user's picture or text as a File Sender's packets arrive. It starts afresh each time a file comes
  round, so lost packets show as gaps. Uncompressed pictures (BMP, PPM) show best.

file_format: 1
