format: jb-book
root: book/00-welcome
parts:
  - caption: Traffic
    numbered: 1
    chapters:
      - file: book/01-mfd
      - file: book/02-regions
  - caption: From optimal control to learning
    numbered: 1
    chapters:
      - file: book/03-hjb
      - file: book/04-policy-iteration
      - file: book/05-irl
      - file: book/06-replay
  - caption: A learner that works
    numbered: 1
    chapters:
      - file: book/07-first-learner
      - file: book/08-making-it-work
  - caption: Putting it to the test
    numbered: 1
    chapters:
      - file: book/09-set-point
      - file: book/10-sensors
      - file: book/11-city-changes
      - file: book/12-rush-hour
  - caption: Further afield
    numbered: 1
    chapters:
      - file: book/13-your-city
      - file: book/14-sumo
      - file: book/15-replication
  - caption: For teachers
    chapters:
      - file: book/teaching
      - file: book/capstone
  - caption: Appendices
    chapters:
      - file: book/proofs
      - file: book/performance
      - file: book/files
      - file: book/api
      - file: book/contributing
      - file: book/references
