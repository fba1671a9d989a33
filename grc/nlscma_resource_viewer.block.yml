id: nlscma_resource_viewer

label: NL-SCMA Resource Viewer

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
- id: resource
  label: Resource
  dtype: int
  default: '0'
- id: user
  label: Colour by User
  dtype: raw
  default: None
- id: overlay
  label: Overlay the Colours
  dtype: bool
  default: 'False'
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
  label: sent

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ resource >= 0 }
- ${ user is None or 0 <= user < nlscma.companion.users(codebook, codebook_file) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.resource_viewer(
        ${ codebook_file if codebook() == 'file' else codebook },
        resource=${resource},
        user=${user},
        overlay=${overlay},
    )
    ${ gui_hint() % ('self.%s.widget' % id) }
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_resource, ${resource})
  - nlscma.companion.attempt(self.${id}.set_user, ${user})
  - nlscma.companion.attempt(self.${id}.set_overlay, ${overlay})

documentation: >-
  Shows one resource's received points, coloured by the symbol that one user sent.


  Connect the received samples to "in", and the mapper's output to "sent". Colour by User is a user's number, or
  None for the resource's first user. Overlay moves each colour so that its centre lies at 0; the colours of a
  linear codebook then coincide. The codebook may have at most 4096 codewords.

file_format: 1
