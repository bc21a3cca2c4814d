cases:
  - name: words are counted across lines, and spaces are not
    steps:
      - send: [to be or, "not  to be"]
      - state:
          - { word: be, count: 2 }
          - { word: not, count: 1 }
          - { word: or, count: 1 }
          - { word: to, count: 2 }
