id: nlscma_ofdm_receiver

label: NL-SCMA OFDM Receiver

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
    ofdma, pd-noma, file]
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
- id: users
  label: Users
  dtype: int
  default: '6'
  hide: ${ 'part' if codebook == 'auto' and output == 'all' else 'all' }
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

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ 1 if output == 'one' else users if codebook == 'auto' else nlscma.companion.users(codebook, codebook_file, True)
    }
- domain: message
  id: stats
  optional: true
- domain: message
  id: loss
  optional: true
- domain: message
  id: points
  optional: true

asserts:
- ${ codebook == 'auto' or nlscma.companion.loads(codebook, codebook_file, True) }
- ${ 1 <= users <= 10 }
- ${ 0 <= user < 10 }
- ${ 1 <= antennas <= 2 }
- ${ sample_rate > 0 }
- ${ 0 <= threads <= 64 }
- ${ detector != 'own' or bool(detector_file and detector_name) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.ofdm_receiver(
        ${ None if codebook() == 'auto' else codebook_file if codebook() == 'file' else codebook },
        user=${ user if output == 'one' else None },
        sample_rate=${sample_rate},
        users=${ users if codebook() == 'auto' and output == 'all' else 6 },
        live=${live},
        threads=${threads} or None,
        detector=${ f"{detector_file} + ':' + {detector_name}" if detector() == 'own' else detector },
        antennas=${antennas},
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_sample_rate, ${sample_rate})

documentation: >-
  Finds frames of either air format at any gain, removes DC and tones, corrects carrier and clock offset and swapped
  I and Q, estimates the channel and the noise, and decodes. Only PDUs with a good CRC come out. With codebook auto,
  it recognises any built-in one from the header.


  stats: a dictionary for each frame, for the Link Monitor (snr_db, level_dbfs, frequency_offset in Hz, clock_ppm,
  gains, frames, frames_missed, frames_set_aside, frames_dropped, delivered, lost and more).


  loss: each user's packet loss over the last 200 frames, as a float PDU.


  points: equalised points, for the Link Monitor or a QT GUI Constellation Sink of type Complex Message.


  Detector: for your own, give a Python file (or a module's name) and the class in it, which is made from the
  codebook and has detect(y, n0, h, prior). It may have literal arguments, as in Mine(depth=4).
  That code runs when the flowgraph does.


  Antennas: two inputs from one radio, which are combined, with a null on an interferer. stats then also has
  antenna_snr_db, antenna_level_dbfs and antenna_gains.


  Behind a radio, choose Drop frames: a computer that falls behind then loses whole frames, counts them and says so,
  and the radio does not overflow.

file_format: 1
