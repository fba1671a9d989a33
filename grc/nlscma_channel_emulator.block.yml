id: nlscma_channel_emulator

label: NL-SCMA Channel Emulator

category: '[NL-SCMA]'

flags: [python]

parameters:
- id: signal
  label: Noise Is Set By
  dtype: enum
  default: scma
  options: [scma, ofdm]
  option_labels: [Eb/N0, SNR]
- id: codebook
  label: Codebook (if untagged)
  dtype: string
  default: nlcb4
  options: [nlcb1, nlcb1-coded, nlcb1-mpd, nlcb2, nlcb2-mpd, nlcb3, nlcb4, nlcb4-coded, opt-5x10, opt-5x10-fading,
    opt-awgn, opt-balanced, opt-cell-fading, opt-coded, opt-coded-long, opt-fading, opt-m16-awgn, opt-m16-fading,
    opt-m8-awgn, opt-m8-coded, opt-m8-fading, opt-med, opt-uplink, huawei, gam, chen-g, chen-r, file]
  hide: ${ 'all' if signal == 'ofdm' else 'part' }
- id: codebook_file
  label: Codebook File
  dtype: file_open
  default: ''
  hide: ${ 'none' if codebook == 'file' else 'all' }
- id: channel
  label: Channel
  dtype: string
  default: awgn
  options: [awgn, rayleigh, rician]
  option_labels: [AWGN, Rayleigh, Rician]
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '10'
  hide: ${ 'all' if signal == 'ofdm' else 'none' }
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
  hide: ${ 'none' if signal == 'ofdm' else 'all' }
- id: code_rate
  label: Rate of Your Own Code
  dtype: real
  default: '1'
  hide: ${ 'all' if signal == 'ofdm' else 'part' }
- id: k_factor
  label: Rician Factor (ratio)
  dtype: real
  default: '7'
  hide: ${ 'none' if channel == 'rician' else 'part' }
- id: fading
  label: Fading
  dtype: string
  default: independent
  options: [independent, block, doppler]
  option_labels: [Independent, Block, Doppler]
  hide: ${ 'part' if channel == 'awgn' else 'none' }
- id: block_length
  label: Block Length (codewords)
  dtype: int
  default: '100'
  hide: ${ 'none' if fading == 'block' else 'all' }
- id: doppler
  label: Doppler (cycles/codeword)
  dtype: real
  default: '0.001'
  hide: ${ 'none' if fading == 'doppler' else 'all' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 and not combined else 'none' }
- id: combined
  label: Combine Antennas
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No: an output each', 'Yes: maximum ratio']
  hide: part
- id: estimation_error
  label: Estimation Error (variance)
  dtype: real
  default: '0'
  hide: part
- id: seed
  label: 'Seed (0: its own)'
  dtype: int
  default: '0'
  hide: part
- id: n0_key
  label: N0 Tag Key
  dtype: string
  default: n0
  hide: part
- id: taps
  label: Echo Taps
  dtype: complex_vector
  default: '[1]'
  category: Radio
  hide: part
- id: clock_ppm
  label: Clock Offset (ppm)
  dtype: real
  default: '0'
  category: Radio
  hide: part
- id: frequency_offset
  label: Carrier Offset (cycles/sample)
  dtype: real
  default: '0'
  category: Radio
  hide: part
- id: iq_gain_db
  label: IQ Gain Imbalance (dB)
  dtype: real
  default: '0'
  category: Radio
  hide: part
- id: iq_phase_deg
  label: IQ Phase Imbalance (deg)
  dtype: real
  default: '0'
  category: Radio
  hide: part
- id: dc_dbc
  label: DC Offset (dBc or None)
  dtype: raw
  default: None
  category: Radio
  hide: part
- id: adc_bits
  label: 'ADC Bits (0: off)'
  dtype: int
  default: '0'
  category: Radio
  hide: part
- id: phase_noise
  label: Phase Noise Linewidth (cycles/sample)
  dtype: real
  default: '0'
  category: Radio
  hide: part
- id: backoff_db
  label: Amplifier Back-off (dB or None)
  dtype: raw
  default: None
  category: Radio
  hide: part
- id: smoothness
  label: Amplifier Smoothness
  dtype: real
  default: '2'
  category: Radio
  hide: part
- id: gain_step_db
  label: Gain Steps (dB)
  dtype: real
  default: '0'
  category: Radio
  hide: part
- id: gain_step_interval
  label: Gain Step Interval (samples)
  dtype: int
  default: '10000'
  category: Radio
  hide: part
- id: iq_swap
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  category: Radio
  hide: part
- id: room
  label: Room
  dtype: string
  default: cable
  options: [cable, desk, office, car, custom]
  option_labels: [Cable, Desk, Office, Car, Custom]
  category: Room
  hide: ${ 'part' if room == 'cable' else 'none' }
- id: multipath
  label: Multipath
  dtype: raw
  default: nlscma.Multipath([0, 3, 8], [0, -3, -6], doppler=1e-5)
  category: Room
  hide: ${ 'part' if room == 'custom' else 'all' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '8e6'
  category: Room
  hide: part
- id: frequency
  label: Carrier Frequency (Hz)
  dtype: real
  default: '2.45e9'
  category: Room
  hide: part
- id: antenna_gain_db
  label: Gains (dB; None is unplugged)
  dtype: raw
  default: '[0, 0]'
  category: Antennas
  hide: ${ 'part' if antennas > 1 and not combined else 'all' }
- id: antenna_noise_db
  label: Extra Noise (dB)
  dtype: real_vector
  default: '[0, 0]'
  category: Antennas
  hide: ${ 'part' if antennas > 1 and not combined else 'all' }
- id: direction_deg
  label: Transmitter's Direction (deg)
  dtype: real
  default: '0'
  category: Antennas
  hide: ${ 'part' if antennas > 1 and not combined else 'all' }
- id: interference_direction_deg
  label: Interferers' Direction (deg)
  dtype: real_vector
  default: '[30]'
  category: Antennas
  hide: ${ 'part' if antennas > 1 and not combined else 'all' }
- id: tone
  label: Tone
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  category: Interference
  hide: part
- id: tone_frequency
  label: Tone Frequency (cycles/sample)
  dtype: real
  default: '0.1'
  category: Interference
  hide: ${ 'part' if tone else 'all' }
- id: tone_dbc
  label: Tone Level (dBc)
  dtype: real
  default: '0'
  category: Interference
  hide: ${ 'part' if tone else 'all' }
- id: bursts
  label: Noise Bursts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  category: Interference
  hide: part
- id: burst_length
  label: Burst Length (samples)
  dtype: int
  default: '240'
  category: Interference
  hide: ${ 'part' if bursts else 'all' }
- id: burst_period
  label: Burst Period (samples)
  dtype: int
  default: '24000'
  category: Interference
  hide: ${ 'part' if bursts else 'all' }
- id: burst_dbc
  label: Burst Level (dBc)
  dtype: real
  default: '10'
  category: Interference
  hide: ${ 'part' if bursts else 'all' }
- id: burst_band
  label: Burst Band (cycles/sample)
  dtype: real_vector
  default: '[-0.5, 0.5]'
  category: Interference
  hide: ${ 'part' if bursts else 'all' }
- id: wideband
  label: Steady Noise
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  category: Interference
  hide: part
- id: wideband_dbc
  label: Steady Noise Level (dBc)
  dtype: real
  default: '0'
  category: Interference
  hide: ${ 'part' if wideband else 'all' }
- id: recording
  label: Recording
  dtype: file_open
  default: ''
  category: Interference
  hide: part
- id: recording_format
  label: Recording Format
  dtype: raw
  default: None
  options: [None, "'cf32_le'", "'ci16_le'", "'ci8'"]
  option_labels: [SigMF, Raw cf32, Raw ci16, Raw ci8]
  category: Interference
  hide: ${ 'part' if recording else 'all' }
- id: recording_rate
  label: Raw Recording's Sample Rate
  dtype: real
  default: '8e6'
  category: Interference
  hide: ${ 'part' if recording and recording_format else 'all' }
- id: recording_period
  label: Recording Period (samples or None)
  dtype: raw
  default: None
  category: Interference
  hide: ${ 'part' if recording else 'all' }
- id: recording_dbc
  label: Recording Level (dBc)
  dtype: real
  default: '0'
  category: Interference
  hide: ${ 'part' if recording else 'all' }
- id: interference_echoes
  label: Through the Room
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [With several antennas, 'Yes', 'No']
  category: Interference
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  label: out
  multiplicity: ${ 1 if combined else antennas }
- domain: stream
  dtype: complex
  label: gains
  multiplicity: ${ 1 if combined else antennas }
  optional: true

asserts:
- ${ nlscma.companion.loads(codebook, codebook_file) }
- ${ channel in ('awgn', 'rayleigh', 'rician') }
- ${ fading in ('independent', 'block', 'doppler') }
- ${ k_factor >= 0 }
- ${ 0 < code_rate <= 1 }
- ${ block_length >= 1 }
- ${ 0 <= doppler <= 0.5 }
- ${ estimation_error >= 0 }
- ${ seed >= 0 }
- ${ 1 <= antennas <= 8 }
- ${ antennas == 1 or combined or len(antenna_gain_db) == len(antenna_noise_db) == antennas }
- ${ abs(direction_deg) <= 90 }
- ${ abs(frequency_offset) <= 0.5 }
- ${ abs(clock_ppm) <= 1000 }
- ${ 0 <= adc_bits <= 24 }
- ${ 0 <= phase_noise <= 0.01 }
- ${ gain_step_interval >= 1 }
- ${ room in ('cable', 'desk', 'office', 'car', 'custom') }
- ${ sample_rate > 0 }
- ${ abs(tone_frequency) <= 0.5 }
- ${ 1 <= burst_length <= burst_period }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.channel_emulator(
        ${ codebook_file if codebook() == 'file' else codebook },
        channel=${channel},
        % if signal == 'ofdm':
        snr_db=${snr_db},
        % else:
        ebn0_db=${ebn0_db},
        code_rate=${code_rate},
        % endif
        k_factor=${k_factor},
        fading=${fading},
        block_length=${block_length},
        doppler=${doppler},
        estimation_error=${estimation_error},
        seed=${seed} or None,
        n0_key=${n0_key},
        antennas=${antennas},
        combined=${combined},
        % if antennas() > 1 and not combined():
        antenna_gain_db=${antenna_gain_db},
        antenna_noise_db=${antenna_noise_db},
        direction_deg=${direction_deg},
        interference_direction_deg=${interference_direction_deg},
        % endif
        interference_echoes=${interference_echoes},
        taps=${taps},
        clock_ppm=${clock_ppm},
        frequency_offset=${frequency_offset},
        iq_gain_db=${iq_gain_db},
        iq_phase_deg=${iq_phase_deg},
        dc_dbc=${dc_dbc},
        adc_bits=${adc_bits},
        phase_noise=${phase_noise},
        backoff_db=${backoff_db},
        smoothness=${smoothness},
        gain_step_db=${gain_step_db},
        gain_step_interval=${gain_step_interval},
        iq_swap=${iq_swap},
        multipath=${ multipath if room() == 'custom' else 'nlscma.room(%s, %s, %s)' % (room, sample_rate, frequency) },
        interference=[
        % if str(tone) != 'False':
            *([nlscma.Tone(${tone_frequency}, ${tone_dbc})] if ${tone} else []),
        % endif
        % if str(bursts) != 'False':
            *([nlscma.Bursts(${burst_length}, ${burst_period}, ${burst_dbc}, ${burst_band})] if ${bursts} else []),
        % endif
        % if str(wideband) != 'False':
            *([nlscma.Bursts.steady(${wideband_dbc})] if ${wideband} else []),
        % endif
        % if recording():
            nlscma.Replay.from_file(${recording}, ${sample_rate}, ${recording_period}, ${recording_dbc},
                0, ${recording_format}, ${recording_rate} if ${recording_format} else None),
        % endif
        ],
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.${ 'set_snr_db, ' + snr_db if signal == 'ofdm' else 'set_ebn0_db, ' + ebn0_db
    })
  - nlscma.companion.attempt(self.${id}.set_channel, ${channel})
  - nlscma.companion.attempt(self.${id}.set_k_factor, ${k_factor})
  - nlscma.companion.attempt(self.${id}.set_fading, ${fading})
  - nlscma.companion.attempt(self.${id}.set_block_length, ${block_length})
  - nlscma.companion.attempt(self.${id}.set_doppler, ${doppler})
  - nlscma.companion.attempt(self.${id}.set_estimation_error, ${estimation_error})
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''taps'': ${taps}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''clock_ppm'': ${clock_ppm}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''frequency_offset'': ${frequency_offset}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''iq_gain_db'': ${iq_gain_db}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''iq_phase_deg'': ${iq_phase_deg}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''dc_dbc'': ${dc_dbc}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''adc_bits'': ${adc_bits}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''phase_noise'': ${phase_noise}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''backoff_db'': ${backoff_db}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''smoothness'': ${smoothness}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''gain_step_db'': ${gain_step_db}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''gain_step_interval'': ${gain_step_interval}})'
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''iq_swap'': ${iq_swap}})'
  - |-
    nlscma.companion.attempt(lambda: self.${id}.set_impairments(**{
        'multipath': ${ multipath if room() == 'custom' else 'nlscma.room(%s, %s, %s)' % (room, sample_rate, frequency) }}))
  - |-
    nlscma.companion.attempt(lambda: self.${id}.set_impairments(**{
        'interference': [
        % if str(tone) != 'False':
            *([nlscma.Tone(${tone_frequency}, ${tone_dbc})] if ${tone} else []),
        % endif
        % if str(bursts) != 'False':
            *([nlscma.Bursts(${burst_length}, ${burst_period}, ${burst_dbc}, ${burst_band})] if ${bursts} else []),
        % endif
        % if str(wideband) != 'False':
            *([nlscma.Bursts.steady(${wideband_dbc})] if ${wideband} else []),
        % endif
        % if recording():
            nlscma.Replay.from_file(${recording}, ${sample_rate}, ${recording_period}, ${recording_dbc},
                0, ${recording_format}, ${recording_rate} if ${recording_format} else None),
        % endif
        ],
    }))
  - nlscma.companion.attempt(self.${id}.set_antennas, ${antennas})
  - 'nlscma.companion.attempt(self.${id}.set_impairments, **{''interference_echoes'': ${interference_echoes}})'
  - |-
    nlscma.companion.attempt(self.${id}.set_impairments, **{
    % if antennas() > 1 and not combined():
        'antenna_gain_db': ${antenna_gain_db},
        'antenna_noise_db': ${antenna_noise_db},
        'direction_deg': ${direction_deg},
        'interference_direction_deg': ${interference_direction_deg},
    % endif
    })

documentation: >-
  Fading, a room, interference, radio impairments and noise. With seed 0, each emulator has its own noise, the same
  on every run. Emulators with another, equal seed have equal noise.


  Eb/N0 is that of a message bit, and SNR is the signal's power over the noise in the whole sample rate. Our mapper,
  encoder and OFDM blocks tag their samples with both energies. Give a code's rate only for a code of your own
  before the Mapper. Samples with no tag, as from a file, are taken for codewords of Codebook under Eb/N0, and for
  OFDM frames under SNR. A tag gives N0 to the demapper.


  Channel is for bare codewords, whose resources each fade on their own. In fading, connect the gains output to the
  demapper's gains input. For OFDM frames leave it at AWGN, and use the other tabs, of which the gains output knows
  nothing. Of the echo taps, only the ratios count.


  Room: Desk (line of sight) and Office (none) are 3GPP TR 38.901's indoor channels at walking pace, and Car is its
  street at 50 km/h. Custom takes any nlscma.Multipath. Interference levels are over the signal's power, while the
  interferer is on. A recording is brought to the Room tab's rate.


  Antennas: each has an output, with its own fading, echoes and noise at the SNR given, behind one oscillator and
  one clock. On their tab, make one weaker, noisier or unplugged, also while running. They stand half a wavelength
  apart, and directions are from broadside. For the demapper, combine them and connect the gains; their number can
  then change while running.

file_format: 1
