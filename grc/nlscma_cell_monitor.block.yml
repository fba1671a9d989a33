id: nlscma_cell_monitor

label: NL-SCMA Cell Monitor

category: '[NL-SCMA]/Two-Way Cell'

flags: [python, need_qt_gui]

parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: status

asserts:
- ${ True }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.cell_monitor()
    ${ gui_hint() % ('self.%s.widget' % id) }

documentation: >-
  A row for each terminal: its state, its corrections, its rungs and its goodput over the last half second on the
  air.


  Of a base station it also shows the rungs of the last 30 seconds, and one slot of the uplink: the points as they
  were heard, and each terminal's once the others' are taken away. Of an emulated cell it adds how far each terminal
  was off the slot while it joined.

file_format: 1
