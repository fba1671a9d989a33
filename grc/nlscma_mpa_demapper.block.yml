id: nlscma_mpa_demapper

label: NL-SCMA MPA Demapper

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
- id: detector
  label: Detector
  dtype: string
  default: mpa
  options: [mpa, map, epa, own]
  option_labels: [MPA, Exact MAP, EPA (linear codebooks), Your own]
  hide: ${ 'part' if detector == 'mpa' else 'none' }
- id: detector_file
  label: Detector File
  dtype: file_open
  default: ''
  hide: ${ 'none' if detector == 'own' else 'all' }
- id: detector_name
  label: Detector Class
  dtype: string
  default: ''
  hide: ${ 'none' if detector == 'own' else 'all' }
- id: n0
  label: N0
  dtype: raw
  default: '0.05'
- id: iterations
  label: Iterations
  dtype: int
  default: '7'
- id: method
  label: Method
  dtype: string
  default: sum-product
  options: [sum-product, max-log]
  hide: part
- id: stop_early
  label: Stop Early
  dtype: bool
  default: 'False'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: soft
  label: Bits
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Hard, Soft (LLR)]
- id: output
  label: Output
  dtype: enum
  default: all
  options: [all, one]
  option_labels: [All users, One user]
- id: user
  label: User
  dtype: int
  default: '0'
  hide: ${ 'none' if output == 'one' else 'all' }
- id: n0_key
  label: N0 Tag Key
  dtype: string
  default: n0
  hide: part
- id: sync_key
  label: Sync Tag Key
  dtype: string
  default: codeword_start
  hide: part

inputs:
- domain: stream
  dtype: complex
  label: in
- domain: stream
  dtype: complex
  label: gains
  optional: true
- domain: message
  id: n0
  optional: true

outputs:
- domain: stream
  dtype: ${ 'float' if soft == 'True' else 'byte' }
  multiplicity: ${ 1 if output == 'one' else nlscma.companion.users(codebook, codebook_file) }

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ 1 <= iterations <= 1000 }
- ${ min(n0 if hasattr(n0, '__len__') else [n0]) > 0 }
- ${ output == 'all' or 0 <= user < nlscma.companion.users(codebook, codebook_file) }
- ${ detector != 'own' or bool(detector_file and detector_name) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.mpa_demapper(
        ${ codebook_file if codebook() == 'file' else codebook },
        n0=${n0},
        iterations=${ None if iterations == '7' else iterations },
        method=nlscma.companion.unless('sum-product', ${method}),
        stop_early=${stop_early},
        soft=${soft},
        user=${ user if output == 'one' else None },
        n0_key=${n0_key},
        sync_key=${sync_key},
        detector=${ f"{detector_file} + ':' + {detector_name}" if detector() == 'own' else detector },
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_n0, ${n0})
  - nlscma.companion.attempt(self.${id}.set_iterations, ${iterations})
  - nlscma.companion.attempt(self.${id}.set_method, nlscma.companion.unless('sum-product', ${method}))
  - nlscma.companion.attempt(self.${id}.set_stop_early, ${stop_early})

documentation: >-
  Separates the users by message passing. In a codebook, J users share K resources, and each has M symbols; the
  default has J = 6, K = 4 and M = 4. K samples give log2 M bits of each user: unpacked bytes, or LLRs log P(1) /
  P(0), which gr-fec's decoders take as they are.


  Behind the OFDM Deframer or a fading Channel Emulator, connect their gains output to the gains input. The block
  stops and says so if the gains are needed and missing, or if the stream was made with another codebook.


  N0 is the noise variance, one value or one a resource. A tag or a message on the n0 port replaces it. A sync tag
  marks the first sample of a codeword.


  Stop Early skips the later iterations of codewords that have settled. It is faster where errors are rare, and
  slower where they are common.


  Detector: for your own, give a Python file (or a module's name) and the class in it, which is made from the
  codebook and has detect(y, n0, h, prior). It may have literal arguments, as in Mine(depth=4).
  That code runs when the flowgraph does. If the class has an argument
  iterations, it is given the field Iterations, unless that is left at 7.


  Codebook: a built-in name, a variable, or 'file' and a path (.json, .cb, .mat, .npy, .npz, .m; PATH:VARIABLE picks
  one of several). While running it can change to another with the same K resources, J users and M symbols a user.

file_format: 1
