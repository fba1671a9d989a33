id: nlscma_ofdm_transmitter

label: NL-SCMA OFDM Transmitter

category: '[NL-SCMA]/Radio'

flags: [python]

parameters:
- id: codebook
  label: Codebook
  dtype: string
  default: nlcb4
  options: [nlcb1, nlcb1-coded, nlcb1-mpd, nlcb2, nlcb2-mpd, nlcb3, nlcb4, nlcb4-coded, opt-5x10, opt-5x10-fading,
    opt-awgn, opt-balanced, opt-cell-fading, opt-coded, opt-coded-long, opt-fading, opt-m16-awgn, opt-m16-fading,
    opt-m8-awgn, opt-m8-coded, opt-m8-fading, opt-med, opt-uplink, huawei, gam, chen-g, chen-r, ofdma, pd-noma,
    file]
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
- id: continuous
  label: Mode
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bursts, Continuous]
- id: length_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: ${ 'all' if continuous == 'True' else 'part' }
- id: lead_in
  label: Lead-in (samples)
  dtype: int
  default: '0'
  hide: ${ 'all' if continuous == 'True' else 'part' }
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
  multiplicity: ${ nlscma.companion.users(codebook, codebook_file, True) }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file, True) }
- ${ nlscma.companion.users(codebook, codebook_file, True) <= 10 }
- ${ k == 0 or 12 <= k <= 8448 }
- ${ n == 0 or k / 0.95 <= n <= 65536 }
- ${ 0 <= streams <= nlscma.companion.users(codebook, codebook_file, True) }
- ${ max_delay == 0 or 0.001 <= max_delay <= 3600 }
- ${ 0 <= lead_in <= 100000 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ofdm_transmitter(
        ${ codebook_file if codebook() == 'file' else codebook },
        k=${k} or None,
        n=${n} or None,
        continuous=${continuous},
    % if continuous == 'False':
        length_key=${length_key},
        lead_in=${lead_in},
    % endif
        streams=${streams},
        stream_key=${stream_key},
        max_delay=${max_delay} or None,
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })

documentation: >-
  Sends each user's PDUs, of up to 2048 bytes, in OFDM frames. A frame goes as soon as any user has a PDU. The peak
  magnitude is 0.8.


  With the defaults, each user gets this bit rate for each MS/s of the sample rate: 244 kbit/s with PDUs of 2048
  bytes, 238 kbit/s with 1316 bytes, and 140 kbit/s with 100 bytes. An idle user's share goes to no other.


  Bursts: each frame has a length tag; give its key to the USRP Sink as TSB tag name. The radio switches on with a
  burst's first sample, so give a lead-in of zeros, such as 250 microseconds' worth.


  Continuous: zeros fill the gaps, as a HackRF needs; leave the USRP Sink's tag name empty.


  Byte Stream Inputs: so many users, from user 0 on, also get an input for a tagged stream. Use File Source and
  Stream to Tagged Stream: the source then waits for the link, and a file may have any size.


  Longest Delay: for live traffic. PDUs that wait longer, or are too long or malformed, are dropped and counted.
  With 0, none is dropped: such a PDU, or more than 256 MiB of waiting ones, stops the flowgraph with an error.


  Rivals: type ofdma or pd-noma as the codebook, or give a rival's file. A rival has its own codes.


  LDPC code: by default the one that the codebook was made for, or else k = 384 and n = 512.


  Codebook: a built-in name, a variable, or 'file' and a path (.json, .cb, .mat, .npy, .npz, .m; PATH:VARIABLE picks
  one of several). While running it can change to another with the same K resources, J users and M symbols a user.

file_format: 1
