id: nlscma_emulated_cell

label: NL-SCMA Emulated Cell

category: '[NL-SCMA]/Two-Way Cell'

flags: [python, throttle]

parameters:
- id: snr_db
  label: Each Terminal's SNR (dB)
  dtype: real_vector
  default: '[20, 20]'
- id: rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: switched_on
  label: Switched On
  dtype: raw
  default: None
  hide: part
- id: power_control
  label: Power Control
  dtype: bool
  default: 'True'
  hide: part
- id: traffic
  label: Test Traffic
  dtype: string
  default: none
  options: [none, down, up, both]
  option_labels: [None, Down, Up, Both ways]
- id: speed
  label: Speed (of real time)
  dtype: real
  default: '1'
  hide: part
- id: max_delay
  label: Longest Delay (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_delay else 'part' }
- id: room
  label: Room
  dtype: string
  default: desk
  options: [cable, desk, office, car]
  option_labels: [Cable, Desk, Office, Car]
  category: Air
  hide: part
- id: ppm
  label: Crystals (ppm)
  dtype: real
  default: '20'
  category: Air
  hide: part
- id: latency
  label: Radios' Delay (s)
  dtype: real
  default: '0.002'
  category: Air
  hide: part
- id: faults
  label: Radios' Faults
  dtype: raw
  default: None
  category: Air
  hide: part
- id: antennas
  label: Base Station's Antennas
  dtype: int
  default: '1'
  options: ['1', '2']
  category: Air
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  category: Air
  hide: part

inputs:
- domain: message
  id: down
  optional: true
  multiplicity: ${ len(snr_db) }
- domain: message
  id: up
  optional: true
  multiplicity: ${ len(snr_db) }

outputs:
- domain: message
  id: down
  optional: true
  multiplicity: ${ len(snr_db) }
- domain: message
  id: up
  optional: true
  multiplicity: ${ len(snr_db) }
- domain: message
  id: status
  optional: true

asserts:
- ${ 1 <= len(snr_db) <= 6 }
- ${ switched_on is None or len(switched_on) == len(snr_db) }
- ${ 1e5 <= rate <= 1e8 }
- ${ 0.001 <= speed <= 1000 }
- ${ 0 <= ppm <= 100 }
- ${ 0.0001 <= latency <= 0.3 }
- ${ seed >= 0 }
- ${ max_delay == 0 or 0.001 <= max_delay <= 3600 }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.emulated_cell(
        snr_db=${snr_db},
        rate=${rate},
        on=${switched_on},
        power_control=${power_control},
        traffic=${traffic},
        speed=${speed},
        room=${room},
        ppm=${ppm},
        latency=${latency},
        faults=${faults},
        antennas=${antennas},
        seed=${seed},
        max_delay=${max_delay} or None,
    )
  callbacks:
  - nlscma.companion.attempt(self.${id}.set_snr_db, ${snr_db})
  - nlscma.companion.attempt(self.${id}.set_on, ${switched_on})
  - nlscma.companion.attempt(self.${id}.set_power_control, ${power_control})
  - nlscma.companion.attempt(self.${id}.set_traffic, ${traffic})
  - nlscma.companion.attempt(self.${id}.set_speed, ${speed})

documentation: >-
  A whole cell with no radio. It is one block because GNU Radio allows no loop of streams. It keeps its own time,
  and needs no Throttle.


  There is a terminal for each SNR in the list. Switched On is None for all, or a list such as [True, False]. These
  two, the power control, the test traffic and the speed can change while it runs.


  The carriers are 2.41 and 2.47 GHz. Crystals of 20 ppm then need a sample rate of at least 0.61 MS/s. Radios'
  Faults is None, or such as nlscma.Impairments(iq_phase_deg=2).


  Longest Delay: PDUs that wait longer for the link are dropped and counted. At 0 none is dropped, and a PDU that is
  empty or too long is an error.

file_format: 1
