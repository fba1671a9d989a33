id: nlscma_antenna_monitor

label: NL-SCMA Antenna Monitor

category: '[NL-SCMA]/Test'

flags: [python, need_qt_gui]

parameters:
- id: conditions
  label: Conditions
  dtype: string
  default: ''
- id: bin_db
  label: Width of a Point (dB)
  dtype: real
  default: '1'
  hide: part
- id: settle
  label: Settling Time (s)
  dtype: real
  default: '1'
  hide: part
- id: codebooks
  label: Codebook Files
  dtype: raw
  default: '[]'
  hide: part
- id: live
  label: When Too Slow
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Wait (file or emulator), Drop frames (radio)]
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: 2

asserts:
- ${ 0.1 <= bin_db <= 100 }
- ${ 0 <= settle <= 3600 }
- ${ isinstance(codebooks, (list, tuple)) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.antenna_monitor(
        conditions=${conditions},
        bin_db=${bin_db},
        settle=${settle},
        codebooks=${codebooks},
        live=${live},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_conditions, ${conditions})

documentation: >-
  Takes two antennas' samples, and counts the errors in test frames from a Pattern Transmitter, a Pattern Source or
  nlscma tx --test. It draws each antenna alone and both together, from the same frames, as nlscma measure does:
  BER, or BLER if coded.


  Frames are sorted by the Eb/N0 that is measured at the stronger antenna, so the curves grow as the signal changes.
  The table shows the point of the latest frame. Put every other setting into the text of Conditions: when it
  changes, the curves start again. Of several schemes, the first heard is drawn.

file_format: 1
