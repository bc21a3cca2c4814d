# Local item suggestion: who sells in category 10 in three states.
pipelines:
  q3_people:
    from: { topic: person }
    fields: { id: int, name: string, city: string, state: string }
    steps:
      - where: state in ('CA', 'ID', 'OR')
  q3:
    from: { topic: auction }
    fields: { id: int, seller: int, category: int }
    steps:
      - where: category = 10
      - select: [id, seller]
    join: { pipeline: q3_people, on: { seller: id } }
    then:
      - select: [name, city, state, id]
    to:
      - file: q3.jsonl
