id: nlscma_file_sender

label: NL-SCMA File Sender

category: '[NL-SCMA]/Radio'

flags: [python, throttle]

parameters:
- id: files
  label: Folder or Files
  dtype: raw
  default: ''''''
- id: users
  label: Users
  dtype: int
  default: '6'
- id: repeat
  label: 'Repeats (0: endless)'
  dtype: int
  default: '0'
- id: keep_busy
  label: Keep Every User Busy
  dtype: bool
  default: 'False'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: message
  id: tick

outputs:
- domain: message
  id: pdu
  optional: true
  multiplicity: ${ users }

asserts:
- ${ 1 <= users <= 10 }
- ${ repeat >= 0 }
- ${ not (keep_busy and repeat) }

templates:
  imports: from gnuradio import nlscma
  make: |-
    nlscma.file_sender(
        files=${files},
        users=${users},
        repeat=${repeat},
        keep_busy=${keep_busy},
    )

documentation: >-
  For each message on tick, sends the next packet (960 bytes of data) of each user's file. Drive it from a Message
  Strobe, no faster than the link carries frames; if the files repeat without end, give the transmitter a longest
  delay.


  Folder or Files: a quoted folder or file, or a list of quoted paths, one for each user. If it is empty, sample
  pictures and texts are sent. `nlscma rx` receives these packets too.


  A user whose file is short is idle until the longest has gone, and an idle user cannot show loss. With Keep Every
  User Busy, each file starts again as soon as it has gone, and users who have no file send the others' files.
  Repeats must then be 0.

file_format: 1
