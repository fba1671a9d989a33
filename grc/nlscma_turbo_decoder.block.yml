id: nlscma_turbo_decoder

label: NL-SCMA Turbo Decoder

category: '[NL-SCMA]/Coded (LDPC)'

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
- id: k
  label: 'LDPC Message Bits (k, 0: auto)'
  dtype: int
  default: '0'
- id: n
  label: 'LDPC Coded Bits (n, 0: auto)'
  dtype: int
  default: '0'
- id: n0
  label: N0
  dtype: raw
  default: '0.15'
  hide: part
- id: mpa_iterations
  label: MPA Iterations
  dtype: int
  default: '3'
- id: ldpc_iterations
  label: LDPC Iterations
  dtype: int
  default: '10'
- id: outer_iterations
  label: Outer Iterations
  dtype: int
  default: '4'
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
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ nlscma.companion.users(codebook, codebook_file) }
- domain: message
  id: failed
  optional: true
- domain: message
  id: loss
  optional: true

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ k == 0 or 40 <= k <= 8448 }
- ${ n == 0 or k / 0.95 <= n <= 65536 }
- ${ min(mpa_iterations, ldpc_iterations, outer_iterations) >= 1 }
- ${ detector != 'own' or bool(detector_file and detector_name) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.turbo_decoder(
        ${ codebook_file if codebook() == 'file' else codebook },
        k=${k} or None,
        n=${n} or None,
        n0=${n0},
        mpa_iterations=nlscma.companion.unless(3, ${mpa_iterations}),
        ldpc_iterations=${ldpc_iterations},
        outer_iterations=${outer_iterations},
        n0_key=${n0_key},
        sync_key=${sync_key},
        detector=${ f"{detector_file} + ':' + {detector_name}" if detector() == 'own' else detector },
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_n0, ${n0})
  - nlscma.companion.attempt(self.${id}.set_iterations, nlscma.companion.unless(3, ${mpa_iterations}),
    ${ldpc_iterations}, ${outer_iterations})

documentation: >-
  Turbo-MPA: the detector and the LDPC decoders exchange extrinsic LLRs until the frame checks. The codebook, k and
  n must be the Turbo Encoder's, or the block stops and says so. With k and n at 0, the code is the one that the
  codebook was made for, or else (384, 512).


  Each PDU has the metadata user, crc_ok and iterations. A block that fails its CRC goes to failed, never to its
  user. loss gives each user's block error rate over the last 200 frames, as a float PDU. N0, gains and tags are as
  for the MPA Demapper.


  Detector: for your own, give a Python file (or a module's name) and the class in it, which is made from the
  codebook and has detect(y, n0, h, prior). It may have literal arguments, as in Mine(depth=4).
  That code runs when the flowgraph does.


  Codebook: a built-in name, a variable, or 'file' and a path (.json, .cb, .mat, .npy, .npz, .m; PATH:VARIABLE picks
  one of several). While running it can change to another with the same K resources, J users and M symbols a user.

file_format: 1
