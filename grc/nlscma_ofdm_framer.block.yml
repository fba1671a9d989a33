id: nlscma_ofdm_framer

label: NL-SCMA OFDM Framer

category: '[NL-SCMA]/Radio'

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
- id: symbols
  label: Symbols a Frame
  dtype: int
  default: '224'
  hide: part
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
- id: max_wait
  label: Longest Wait (s)
  dtype: real
  default: '0.1'
  hide: part
- id: sync_key
  label: Sync Tag Key
  dtype: string
  default: codeword_start
  hide: part
- id: lead_in
  label: Lead-in (samples)
  dtype: int
  default: '0'
  hide: ${ 'all' if continuous == 'True' else 'part' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ 1 <= symbols <= 2048 }
- ${ 0 <= max_wait <= 3600 }
- ${ 0 <= lead_in <= 100000 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ofdm_framer(
        ${ codebook_file if codebook() == 'file' else codebook },
        symbols=${symbols},
        continuous=${continuous},
        length_key=${length_key},
        max_wait=${max_wait},
        sync_key=${sync_key},
        lead_in=${ 0 if continuous == 'True' else lead_in },
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })

documentation: >-
  Puts the Mapper's or the Turbo Encoder's samples on the air as they are, in OFDM frames, for the OFDM Deframer.
  The peak magnitude is 0.8. The header names the codebook that the samples are tagged with, which must have the
  same K resources and J users as Codebook; with no tag, it names Codebook.


  A frame goes when it is full, or shorter once its first codeword has had the longest wait. So the tail of a finite
  stream goes too. Where the input has sync tags, frames begin at them.


  Bursts: each frame has a length tag; give its key to the USRP Sink as TSB tag name. The radio switches on with a
  burst's first sample, so give a lead-in of zeros, such as 250 microseconds' worth. Continuous: zeros fill the
  gaps, as a HackRF needs; leave the USRP Sink's tag name empty.

file_format: 1
