id: nlscma_ofdm_deframer

label: NL-SCMA OFDM Deframer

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
- id: max_fill
  label: Most Codewords Filled
  dtype: int
  default: '1048576'
  hide: part
- id: live
  label: When Too Slow
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Wait (file or emulator), Drop frames (radio)]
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
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ 1 <= antennas <= 2 }
- ${ sample_rate > 0 }
- ${ max_fill >= 0 }
- ${ 0 <= threads <= 64 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ofdm_deframer(
        ${ codebook_file if codebook() == 'file' else codebook },
        sample_rate=${sample_rate},
        max_fill=${max_fill},
        live=${live},
        threads=${threads} or None,
        n0_key=${n0_key},
        sync_key=${sync_key},
        number_key=${number_key},
        antennas=${antennas},
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_codebook, ${ codebook_file if codebook() == 'file' else codebook })
  - nlscma.companion.attempt(self.${id}.set_sample_rate, ${sample_rate})

documentation: |-
  Gives back the samples that an OFDM Framer was given, as they arrived: out = gains x sent + noise.
  Wire both outputs to the MPA Demapper, the Turbo Decoder or the Belief Viewer, with their gains
  input on. They follow the N0 and sync tags on each frame's first sample. The number tag there counts
  the transmitter's codewords.

  Where frames were missed, a tag codewords_lost says how many codewords they held, and zeros with zero
  gains stand in for them, so that what follows keeps its place. Beyond the most that are filled, only
  the tags tell. A frame in which the radio lost samples, or the transmitter stalled, is missed too.

  Antennas: two inputs from one radio, which are combined into the same two outputs.

  stats and points are for the Link Monitor. Behind a radio, choose Drop frames: a computer that falls
  behind then loses whole frames, counts them and says so, and the radio does not overflow.

file_format: 1
