id: nlscma_desk_monitor

label: NL-SCMA Desk Monitor

category: '[NL-SCMA]/Test'

flags: [python, need_qt_gui]

parameters:
- id: user
  label: User
  dtype: int
  default: '0'
- id: title
  label: Title
  dtype: string
  default: ''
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

asserts:
- ${ 0 <= user < 64 }
- ${ isinstance(codebooks, (list, tuple)) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.desk_monitor(
        user=${user},
        title=${title},
        codebooks=${codebooks},
        live=${live},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }

documentation: >-
  One user's receiver of coded test frames, from a Pattern Transmitter or nlscma tx --test. For each scheme heard in
  the last three seconds it shows that user's block error rate, and its goodput: the message bits a resource that
  arrive in good blocks. A name is green up to a block error rate of 1 %.


  The built-in codebooks and rivals are recognised from the frames. Give any others as a list of paths.

file_format: 1
