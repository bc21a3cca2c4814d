# Counts the words of the lines that are typed into `nc -l 9999`.
name: words
state: .weir-words
admin:
  port: 8081

pipelines:
  words:
    from:
      socket: ${WORDS_SOCKET:-127.0.0.1:9999}
      format: text
    steps:
      - explode: { word: "split(line, ' ')" }
      - where: word != ''
    key: word
    aggregate:
      count: count(*)
    trigger: 5s
    to:
      - console:
        sort: -count
