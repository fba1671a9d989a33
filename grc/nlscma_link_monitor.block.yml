id: nlscma_link_monitor

label: NL-SCMA Link Monitor

category: '[NL-SCMA]/Radio'

flags: [python, need_qt_gui]

parameters:
- id: timeout
  label: No Signal After (s)
  dtype: real
  default: '1.5'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: stats
- domain: message
  id: points
  optional: true

asserts:
- ${ timeout >= 0.01 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.link_monitor(
        timeout=${timeout},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }

documentation: >-
  Shows the stats and points of an OFDM Receiver or an OFDM Deframer: locked or "no signal", SNR, level, offsets,
  the channel's gain by carrier, the equalised points, and each user's loss. With two antennas it adds each one's
  SNR, level and gains, beside those after combining.


  SNR, level and offsets are means over a second, and loss covers five. When no frame has been heard for a while,
  everything is cleared. Raise that time if frames are sent more than a second apart.

file_format: 1
