id: nlscma_pattern_meter

label: NL-SCMA Pattern Meter

category: '[NL-SCMA]/Test'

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
- id: interval
  label: Interval (bits a user)
  dtype: int
  default: '100000'
  hide: part
- id: number_key
  label: Number Tag Key
  dtype: string
  default: codeword_number
  hide: part

inputs:
- domain: stream
  dtype: byte
  multiplicity: ${ nlscma.companion.users(codebook, codebook_file) }
- domain: message
  id: reset
  optional: true

outputs:
- domain: message
  id: ber
  optional: true

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ interval >= 1 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.pattern_meter(
        ${ codebook_file if codebook() == 'file' else codebook },
        interval=${interval},
        number_key=${number_key},
    )

documentation: >-
  Counts each user's bit errors with no wire from the transmitter, which is a Pattern Source or an uncoded nlscma tx
  --test. Wire it to the MPA Demapper behind an OFDM Deframer, whose number tags tell where in the pattern the bits
  are. Of the codebook it takes only the numbers of users and of symbols.


  After every interval it publishes a dictionary (ber, errors, bits, codewords_lost) for the BER Display. Lost
  frames count neither as right nor as wrong; the Link Monitor shows their share. Any message on reset starts the
  count afresh.


  Behind a deframer with two antennas it counts both together. The Antenna Monitor also counts each alone.

file_format: 1
