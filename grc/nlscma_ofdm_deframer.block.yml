id: nlscma_ofdm_deframer

label: NL-SCMA OFDM Deframer

category: '[NL-SCMA]/Radio'

flags: [python]

parameters:
- id: codebook
  label: Codebook
  dtype: string
  default: auto
  options: [auto, nlcb1, nlcb1-coded, nlcb1-mpd, nlcb2, nlcb2-mpd, nlcb3, nlcb4, nlcb4-coded, opt-5x10,
    opt-5x10-fading, opt-awgn, opt-balanced, opt-cell-fading, opt-coded, opt-coded-long, opt-fading, opt-m16-awgn,
    opt-m16-fading, opt-m8-awgn, opt-m8-coded, opt-m8-fading, opt-med, opt-uplink, huawei, gam, chen-g, chen-r,
    file]
- id: codebook_file
  label: Codebook File
  dtype: file_open
  default: ''
  hide: ${ 'none' if codebook == 'file' else 'all' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  options: ['1', '2']
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: block_bits
  label: Block Length (bits a user)
  dtype: int
  default: '32'
  hide: ${ 'part' if block_bits == 32 else 'none' }
- id: max_fill
  label: 'Most Codewords Filled (None: auto)'
  dtype: raw
  default: None
  hide: part
- id: live
  label: When Too Slow
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Wait (file or emulator), Drop frames (radio or live sound)]
  hide: part
- id: threads
  label: Threads (0 for auto)
  dtype: int
  default: '0'
  hide: part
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
- id: number_key
  label: Number Tag Key
  dtype: string
  default: codeword_number
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: stream
  dtype: complex
  label: out
- domain: stream
  dtype: complex
  label: gains
  optional: true
- domain: message
  id: stats
  optional: true
- domain: message
  id: points
  optional: true

asserts:
- ${ codebook == 'auto' or nlscma.companion.loads(codebook, codebook_file) }
- ${ 1 <= antennas <= 2 }
- ${ sample_rate > 0 }
- ${ max_fill is None or max_fill >= 0 }
- ${ block_bits >= 1 }
- ${ 0 <= threads <= 64 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ofdm_deframer(
        ${ None if codebook() == 'auto' else codebook_file if codebook() == 'file' else codebook },
        sample_rate=${sample_rate},
        max_fill=${max_fill},
        live=${live},
        threads=${threads} or None,
        n0_key=${n0_key},
        sync_key=${sync_key},
        number_key=${number_key},
        antennas=${antennas},
        block_bits=${block_bits},
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ None if codebook() == 'auto' else codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_sample_rate, ${sample_rate})

documentation: >-
  Gives back the samples that an OFDM Framer was given, as they arrived: out = gains x sent + noise. Wire both
  outputs to the MPA Demapper, the Turbo Decoder or the Belief Viewer. With codebook auto, it takes any built-in
  one, and they all follow when the transmitter changes it. With a name or a file, it takes no other.


  Wait: zeros with zero gains stand in for missed frames, up to 1048576 codewords, so that what follows keeps its
  place. Drop frames: they are left out, so that an outage delays nothing; and a computer that falls behind drops
  whole frames and says so, while the radio does not overflow. Either way, a tag codewords_lost counts them.


  Block Length: for gr-fec, give the coded bits of one frame. After a late start or a gap, a few zeros then put each
  user's blocks back in step. The default suits bytes, shorts and floats.


  Antennas: two inputs from one radio, which are combined into the same two outputs. stats and points are for the
  Link Monitor.

file_format: 1
