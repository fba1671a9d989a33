id: nlscma_udp_sink

label: NL-SCMA UDP Sink

category: '[NL-SCMA]/Radio'

flags: [python]

parameters:
- id: host
  label: Host
  dtype: string
  default: 127.0.0.1
- id: port
  label: Port of User 0
  dtype: int
  default: '53000'
- id: users
  label: Users
  dtype: int
  default: '6'

inputs:
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ users }

asserts:
- ${ 1 <= users <= 10 }
- ${ 1 <= port <= 65536 - users }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.udp_sink(
        host=${host},
        port=${port},
        users=${users},
    )

documentation: >-
  Sends each PDU as one datagram: user 0's to the port, user 1's to the next, and so on. Nobody need be listening.


  Use it in place of a Socket PDU of type UDP Client, which listens on every interface, and sends to whoever last
  wrote to it.

file_format: 1
