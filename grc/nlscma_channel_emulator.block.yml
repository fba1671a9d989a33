id: nlscma_channel_emulator

label: NL-SCMA Channel Emulator

category: '[NL-SCMA]'

flags: [python]

parameters:
- id: signal
  label: Signal
  dtype: enum
  default: scma
  options: [scma, ofdm]
  option_labels: [SCMA samples, OFDM frames]
  hide: part
- id: codebook
  label: Codebook
  dtype: string
  default: nlcb4
  options: [nlcb1, nlcb2, nlcb3, nlcb4, opt-awgn, opt-balanced, opt-coded, opt-fading, opt-med, opt-5x10, huawei,
    gam, chen-g, chen-r, file]
  hide: ${ 'all' if signal == 'ofdm' else 'none' }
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
  label: Code Rate
  dtype: real
  default: '1'
  hide: ${ 'all' if signal == 'ofdm' else 'part' }
- id: k_factor
  label: Rician K (ratio)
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
- id: gains
  label: Gains Output
  dtype: bool
  default: 'False'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: estimation_error
  label: Estimation Error (variance)
  dtype: real
  default: '0'
  hide: ${ 'part' if gains else 'all' }
- id: seed
  label: Seed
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

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  label: out
- domain: stream
  dtype: complex
  label: gains
  hide: ${ not gains }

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
- ${ abs(frequency_offset) <= 0.5 }
- ${ abs(clock_ppm) <= 1000 }
- ${ 0 <= adc_bits <= 24 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.channel_emulator(
        ${ codebook_file if codebook() == 'file' else codebook },
        channel=${channel},
        ebn0_db=${ebn0_db},
        k_factor=${k_factor},
        fading=${fading},
        block_length=${block_length},
        doppler=${doppler},
        estimation_error=${estimation_error},
        code_rate=${code_rate},
        seed=${seed},
        snr_db=${ snr_db if signal == 'ofdm' else None },
        n0_key=${n0_key},
        taps=${taps},
        clock_ppm=${clock_ppm},
        frequency_offset=${frequency_offset},
        iq_gain_db=${iq_gain_db},
        iq_phase_deg=${iq_phase_deg},
        dc_dbc=${dc_dbc},
        adc_bits=${adc_bits},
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

documentation: |-
  Fading, radio impairments and noise. The same seed gives the same output, however the stream is
  divided.

  SCMA samples: each resource fades on its own, and Eb/N0 = 1 / (rate log2(M) N0). A tag gives N0 to
  the demapper whenever it changes. In fading, connect the gains output to the demapper's gains input.

  OFDM frames: SNR is the transmitter's power over the noise in the whole sample rate. Leave Channel
  at AWGN, and set echoes and the radios' faults on the Radio tab. The gains output knows nothing of
  those.

file_format: 1
