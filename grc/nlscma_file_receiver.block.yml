id: nlscma_file_receiver

label: NL-SCMA File Receiver

category: '[NL-SCMA]/Radio'

flags: [python]

parameters:
- id: folder
  label: Folder
  dtype: string
  default: received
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

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.file_receiver(
        folder=${folder},
        users=${users},
    )

documentation: >-
  Puts together the files from a File Sender or `nlscma tx`. A file is written once its hash is right, and never
  over another. When the flowgraph stops, incomplete files are listed with their gaps.

file_format: 1
