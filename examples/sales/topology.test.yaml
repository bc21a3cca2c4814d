cases:
  - name: the total is quantity times price
    pipeline: orders
    steps:
      - send:
          - { order_id: 1, product: Laptop, quantity: 2, price: 1200.5 }
          - { order_id: 2, product: Mouse, quantity: five, price: 25 }
      - rows:
          - { order_id: 1, total: 2401 }
      - rejects:
          - { reason: wrong_type, message: quantity }

  - name: the running total grows with each order
    pipeline: running_total
    steps:
      - send: [{ total: 2401 }]
      - rows: [{ running_total: 2401 }]
      - send: [{ total: 125 }]
      - rows: [{ running_total: 2526 }]
      - send: [{ total: 135 }]
      - rows: [{ running_total: 2661 }]

  - name: a rush starts at twenty units, and ends five minutes after its last order
    pipeline: rushes
    steps:
      - send: [{ product: Mug, quantity: 12 }, { product: Rug, quantity: 1 }, { product: Mug, quantity: 9 }]
      - rows: [{ product: Mug, rush: started, units: 21 }]
      - wait: 4m
      - send: [{ product: Mug, quantity: 2 }]
      - wait: 4m
      - state: [{ product: Mug, state: rush }, { product: Rug, state: selling }]
      - wait: 3m
      - rows: [{ product: Mug, rush: ended, units: 23 }]
      - state: []

  - name: slow sales are no rush
    pipeline: rushes
    steps:
      - send: [{ product: Mug, quantity: 12 }]
      - wait: 11m
      - send: [{ product: Mug, quantity: 12 }]
      - rows: []
