id: nlscma_turbo_encoder

label: NL-SCMA Turbo Encoder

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
- id: k
  label: 'LDPC Message Bits (k, 0: auto)'
  dtype: int
  default: '0'
  hide: ${ 'none' if k else 'part' }
- id: n
  label: 'LDPC Coded Bits (n, 0: auto)'
  dtype: int
  default: '0'
  hide: ${ 'none' if n else 'part' }
- id: sync_key
  label: Sync Tag Key
  dtype: string
  default: codeword_start
  hide: part
- id: streams
  label: Byte Stream Inputs
  dtype: int
  default: '0'
  hide: part
- id: stream_key
  label: Their Length Tag Key
  dtype: string
  default: packet_len
  hide: ${ 'part' if streams else 'all' }
- id: max_delay
  label: Longest Delay (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_delay else 'part' }

inputs:
- domain: stream
  dtype: byte
  multiplicity: ${ streams }
  hide: ${ streams == 0 }
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ nlscma.companion.users(codebook, codebook_file) }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ k == 0 or 40 <= k <= 8448 }
- ${ n == 0 or k / 0.95 <= n <= 65536 }
- ${ 0 <= streams <= nlscma.companion.users(codebook, codebook_file) }
- ${ max_delay == 0 or 0.001 <= max_delay <= 3600 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.turbo_encoder(
        ${ codebook_file if codebook() == 'file' else codebook },
        k=${k} or None,
        n=${n} or None,
        sync_key=${sync_key},
        streams=${streams},
        stream_key=${stream_key},
        max_delay=${max_delay} or None,
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })

documentation: >-
  Puts one PDU of each user, of up to k / 8 - 4 bytes (44 by default), under a CRC and a 5G NR LDPC code, and maps
  them to a frame of SCMA samples. A frame goes as soon as any user has a PDU; a sync tag marks its start. The code
  is not a turbo code: the name is that of the Turbo Decoder's loop.


  Byte Stream Inputs: so many users, from user 0 on, also get an input for a tagged stream. Use File Source and
  Stream to Tagged Stream: the source then waits for the link, and a file may have any size.


  Longest Delay: for live traffic. PDUs that wait longer, or are too long or malformed, are dropped and counted.
  With 0, none is dropped: such a PDU, or more than 256 MiB of waiting ones, stops the flowgraph with an error.


  LDPC code: by default the one that the codebook was made for, or else k = 384 and n = 512.


  Codebook: a built-in name, a variable, or 'file' and a path (.json, .cb, .mat, .npy, .npz, .m; PATH:VARIABLE picks
  one of several). While running it can change to another with the same K resources, J users and M symbols a user.
  The code then stays.

file_format: 1
