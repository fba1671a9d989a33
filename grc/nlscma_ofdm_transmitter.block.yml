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
    opt-m8-awgn, opt-m8-fading, opt-med, huawei, gam, chen-g, chen-r, file]
- id: codebook_file
  label: Codebook File
  dtype: file_open
  default: ''
  hide: ${ 'none' if codebook == 'file' else 'all' }
- id: k
  label: LDPC Message Bits (k)
  dtype: int
  default: '384'
- id: n
  label: LDPC Coded Bits (n)
  dtype: int
  default: '512'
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

inputs:
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ nlscma.companion.users(codebook, codebook_file) }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ nlscma.companion.users(codebook, codebook_file) <= 10 }
- ${ 12 <= k <= 8448 }
- ${ k / 0.95 <= n <= 65536 }
- ${ 0 <= lead_in <= 100000 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ofdm_transmitter(
        ${ codebook_file if codebook() == 'file' else codebook },
        k=${k},
        n=${n},
        continuous=${continuous},
        length_key=${length_key},
        lead_in=${lead_in},
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })

documentation: |-
  Sends each user's PDUs, of up to 2048 bytes, in OFDM frames. A frame goes as soon as any user has a
  PDU. The peak magnitude is 0.8.

  Bursts: each frame has a length tag; give its key to the USRP Sink as TSB tag name. The radio
  switches on with a burst's first sample, so give a lead-in of zeros, such as 250 microseconds' worth.
  Continuous: zeros fill the gaps, as a HackRF needs; leave the USRP Sink's tag name empty.

  Codebook: a built-in name, a variable, or 'file' and a path (.json, .cb, .mat, .npy, .npz, .m;
  PATH:VARIABLE picks one of several). While running it can change to another with the same K, J and
  M.

file_format: 1
