id: nlscma_mapper

label: NL-SCMA Mapper

category: '[NL-SCMA]'

flags: [python]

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

inputs:
- domain: stream
  dtype: byte
  multiplicity: ${ nlscma.companion.users(codebook, codebook_file) }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.mapper(
        ${ codebook_file if codebook() == 'file' else codebook },
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })

documentation: >-
  Maps the users' bits to one superimposed codeword. In a codebook, J users share K resources, and each has M
  symbols; the default has J = 6, K = 4 and M = 4. log2 M unpacked bits of each user, most significant first, make K
  samples of mean total energy J.


  Every user must keep sending: an input with no bits stops the others, and is named in the console. For users who
  pause, or have their own clocks, see the example come_and_go.grc. The stream ends with its shortest input.


  A tag tells the blocks that follow which codebook this is. Other tags move to the first sample of their codeword.


  Codebook: a built-in name, a variable, or 'file' and a path (.json, .cb, .mat, .npy, .npz, .m; PATH:VARIABLE picks
  one of several). While running it can change to another with the same K resources, J users and M symbols a user.

file_format: 1
