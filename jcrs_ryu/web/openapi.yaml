openapi: 3.1.0
info:
  title: jcrs-ryu
  version: "1"
  description: Rates in answers are bit/s. In requests they are as in a scenario, so a bare number is Mbit/s.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers: [{url: /api/v1}]
security: [{}, {token: []}]

paths:
  /status:
    get:
      summary: The controller's state in figures
      responses:
        "200": {description: The state, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: &error {$ref: "#/components/responses/Error"}
  /topology:
    get:
      summary: Switches, and links with their loads and prices
      responses:
        "200":
          description: The topology
          content:
            application/json:
              schema:
                type: object
                required: [nodes, links]
                properties:
                  nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
                  links: {type: array, items: {$ref: "#/components/schemas/Link"}}
                  down:
                    type: array
                    description: The links that the scenario has, or that were once seen, and that do not deliver.
                    items:
                      type: object
                      required: [id, source, target]
                      properties: {id: {type: string}, source: {type: string}, target: {type: string}}
        default: *error
  /hosts:
    get:
      summary: Hosts and where they are
      responses:
        "200":
          description: The hosts
          content:
            application/json:
              schema: {type: object, properties: {hosts: {type: array, items: {$ref: "#/components/schemas/Host"}}}}
        default: *error
  /sessions:
    get:
      summary: Declared and found sessions, with planned and measured rates
      responses:
        "200":
          description: The sessions
          content:
            application/json:
              schema:
                type: object
                properties: {sessions: {type: array, items: {$ref: "#/components/schemas/Session"}}}
        default: *error
    post:
      summary: Declare a session
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [source, destination]
              properties:
                name: {type: string}
                <<: &session-fields
                  source: {type: string, description: "A switch, an address or a prefix"}
                  destination: {type: string}
                  weight: {type: [number, string, "null"]}
                  alpha: {type: [number, string, "null"]}
                  min_rate: &rate {type: [number, string, "null"], examples: [2.5, 10M]}
                  max_rate: *rate
                  priority: {type: [integer, string, "null"], description: Higher is served first}
                  max_delay: {type: [number, string, "null"], examples: [20ms]}
                  dscp: &selector {type: [integer, string, "null"]}
                  protocol: *selector
                  port: *selector
                  vlan: *selector
            example: {source: left, destination: top, weight: 2}
      responses:
        "201": &session
          description: The session
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: *error
  /sessions/{name}:
    parameters: &name [{name: name, in: path, required: true, schema: {type: string}, example: left->right}]
    get:
      summary: One session
      responses: {"200": *session, default: *error}
    patch:
      summary: Change a declared session. A null restores a field's default.
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, additionalProperties: false, properties: *session-fields}
            example: {weight: 3}
      responses: {"200": *session, default: *error}
    delete:
      summary: Delete a declared session
      responses: {"204": {description: Deleted}, default: *error}
  /links/{id}:
    parameters: [{name: id, in: path, required: true, schema: {type: string}, example: left->top}]
    patch:
      summary: Set the capacity of one direction of a cable, or drain it. A null restores the default.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties: {capacity: *rate, drained: {type: [boolean, "null"]}}
      responses:
        "200":
          description: What is now changed about the link
          content:
            application/json:
              schema:
                type: object
                properties: {id: {type: string}, capacity_bps: {type: [number, "null"]}, drained: {type: boolean}}
        default: *error
  /scheme:
    get:
      summary: The scheme in use, and those that may be chosen
      responses:
        "200":
          description: The schemes
          content:
            application/json:
              schema:
                type: object
                required: [scheme, offered]
                properties: {scheme: {type: string}, offered: {type: array, items: {type: string}}}
        default: *error
    put:
      summary: Choose the scheme
      requestBody:
        required: true
        content: &scheme
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [scheme]
              properties:
                scheme:
                  type: string
                  description: A built-in or installed scheme, or the FILE.py:NAME that the controller was started with.
                  examples: [jcrs, ecmp, "ksp:4"]
      responses: {"200": {description: The scheme, content: *scheme}, default: *error}
  /changes:
    delete:
      summary: Drop every change made through the API
      responses: {"204": {description: Dropped}, default: *error}
  /flows:
    get:
      summary: The heavy flows that have a path of their own
      responses:
        "200":
          description: The flows
          content:
            application/json:
              schema: {type: object, properties: {flows: {type: array, items: {$ref: "#/components/schemas/Flow"}}}}
        default: *error
  /findings:
    get:
      summary: What is wrong now, and the remedies
      responses:
        "200":
          description: The findings
          content:
            application/json:
              schema:
                type: object
                properties:
                  findings:
                    type: array
                    items:
                      type: object
                      properties:
                        problem: {type: string}
                        remedy: {type: string}
                        is_fault: {type: boolean, description: "False for advice, which leaves the health as it is"}
        default: *error
  /scenario:
    get:
      summary: The scenario as it was last loaded, and the API's changes to it
      responses:
        "200":
          description: The two
          content:
            application/json:
              schema:
                type: object
                required: [text, changes]
                properties:
                  text: {type: string, description: As in a scenario file}
                  changes: {type: object, description: As in a state file}
        default: *error
  /trace:
    get:
      summary: The hops, rules and meter that a packet would meet, by what the switches have confirmed
      parameters:
        - {name: source, in: query, required: true, schema: &host {type: string, description: "A host's IP or MAC address, or its switch's name"}}
        - {name: destination, in: query, required: true, schema: *host}
        - {name: protocol, in: query, schema: {enum: [tcp, udp, sctp], default: tcp}}
        - {name: source_port, in: query, schema: &port {type: integer, minimum: 0, maximum: 65535, default: 0}}
        - {name: destination_port, in: query, schema: *port}
        - {name: dscp, in: query, schema: {type: string, default: "0", examples: ["46", ef]}}
      responses:
        "200":
          description: Each port that it may arrive by. Shares are of flows, since a group hashes each to a bucket.
          content:
            application/json:
              schema:
                type: object
                properties:
                  source: {type: string}
                  destination: {type: string}
                  delivered_share: {type: number}
                  hops:
                    type: array
                    items:
                      type: object
                      properties:
                        switch: {type: string}
                        in_port: {type: integer}
                        share: {type: number}
                        rules: {type: array, items: {type: string}}
                        outputs:
                          type: array
                          items:
                            type: object
                            properties: {port: {type: integer}, share: {type: number}, to: {type: [string, "null"]}}
                        end: {type: [string, "null"], description: Why it goes no further}
        default: *error
  /agents:
    post:
      summary: Report hosts' queues, and get their sessions' rates. The agents' token opens only this route.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [hosts]
              properties:
                hosts:
                  type: object
                  description: By MAC address, and then by the id of each session that is being shaped
                  additionalProperties:
                    type: object
                    additionalProperties:
                      type: object
                      required: [sent_bps, backlog_bytes]
                      properties: {sent_bps: {type: number, minimum: 0}, backlog_bytes: {type: integer, minimum: 0}}
      responses:
        "200":
          description: What each known host is to shape, and when to report next
          content:
            application/json:
              schema:
                type: object
                properties:
                  interval_seconds: {type: number}
                  hosts:
                    type: object
                    additionalProperties: {type: array, items: {$ref: "#/components/schemas/Shape"}}
        default: *error
  /splits:
    get:
      summary: Planned split ratios, by destination and then by switch
      parameters: &destination [{name: destination, in: query, schema: {type: string}, example: right}]
      responses:
        "200":
          description: The splits
          content:
            application/json:
              schema:
                type: object
                properties:
                  splits:
                    type: object
                    additionalProperties:
                      type: object
                      additionalProperties:
                        type: array
                        items: {type: object, properties: {link: {type: string}, share: {type: number}}}
        default: *error
  /queues:
    get:
      summary: Virtual queues, by destination and then by switch, in utility for each Mbit/s
      parameters: *destination
      responses:
        "200":
          description: The queues
          content:
            application/json:
              schema:
                type: object
                properties:
                  queues: {type: object, additionalProperties: {type: object, additionalProperties: {type: number}}}
        default: *error
  /explain/{name}:
    parameters: *name
    get:
      summary: Why a session has its rate
      responses:
        "200":
          description: The explanation
          content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}
        default: *error
  /traffic/{name}:
    parameters: *name
    get:
      summary: Where a session's traffic goes now, and why it has its rate, under any scheme
      responses:
        "200":
          description: What is measured
          content:
            application/json:
              schema:
                type: object
                required: [name, reason, links, flows]
                properties:
                  name: {type: string}
                  reason: {type: string}
                  links: {type: object, description: Its share on each link, additionalProperties: {type: number}}
                  flows: {type: array, description: Its placed flows as under /flows, items: {type: object}}
        default: *error
  /history:
    get:
      summary: The score and the total rate in each second of the last ten minutes
      responses:
        "200":
          description: The samples, oldest first
          content:
            application/json:
              schema:
                type: object
                required: [samples]
                properties:
                  samples:
                    type: array
                    items:
                      type: object
                      required: [age_seconds, scheme, score, total_bps]
                      properties:
                        age_seconds: {type: number}
                        scheme: {type: string}
                        score: {type: [number, "null"]}
                        total_bps: {type: number}
        default: *error
  /upgrades:
    get:
      summary: Links, ranked by the most that one more Mbit/s could gain
      responses:
        "200":
          description: The ranking
          content:
            application/json:
              schema:
                type: object
                properties:
                  upgrades:
                    type: array
                    items:
                      type: object
                      properties:
                        {link: {type: string}, price: {type: number}, gain: {type: number}, priority: {type: integer}}
        default: *error
  /events:
    get:
      summary: The last 200 lines of the log
      responses:
        "200":
          description: The events, oldest first
          content:
            application/json:
              schema:
                type: object
                properties:
                  events:
                    type: array
                    items:
                      type: object
                      properties:
                        {id: {type: integer}, time: {type: number}, level: {type: string}, message: {type: string}}
        default: *error

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    Error:
      description: >-
        Refused, and nothing was changed, though a change that etcd has not confirmed (503) may yet take effect.
        A standby answers 307 with the leader's URL.
      content: {application/json: {schema: {type: object, required: [error], properties: {error: {type: string}}}}}
  schemas:
    Status:
      type: object
      properties:
        version: {type: string}
        role: {enum: [leader, standby]}
        leader: {type: [string, "null"], description: "In a group, the URL of the leader's API"}
        listen: {type: [string, "null"], description: The address that switches connect to}
        scheme: {type: string}
        health: {enum: [healthy, degraded, starting], description: It is degraded while a finding is a fault}
        settled: {type: boolean}
        score: {type: [number, "null"], description: "The measured rates against the optimum, while any session sends"}
        gain: {type: [number, "null"], description: The share by which the scheme jcrs would raise those rates}
        switches: {type: integer}
        links: {type: integer}
        hosts: {type: integer}
        sessions: {type: integer}
        placed_flows: {type: integer}
        agents: {type: integer, description: The hosts whose agent is reporting}
        gap: {type: [number, "null"]}
        slot_seconds: {type: number, description: The time that the solver took in the last slot}
        headroom: {type: number, description: The share of each link that the plan leaves free}
        openflow: {type: object, additionalProperties: {type: integer}}
        dropped: {type: object, additionalProperties: {type: integer}}
    Node:
      type: object
      properties:
        name: {type: string}
        dpid: {type: string}
        connected: {type: boolean}
        position: {type: [array, "null"], items: {type: number}}
    Link:
      type: object
      properties:
        id: {type: string}
        source: {type: string}
        target: {type: string}
        port: {type: integer}
        weight: {type: number}
        delay_seconds: {type: number}
        capacity_bps: {type: number}
        capacity_origin: {enum: [API, scenario, default, shaper, learned, port speed, assumed]}
        capacity_guessed: {type: boolean, description: "The capacity is only a guess, which limits no traffic"}
        drained: {type: boolean}
        planned_bps: {type: number}
        measured_bps: {type: number}
        price: {type: number}
    Host:
      type: object
      properties:
        mac: {type: string}
        switch: {type: [string, "null"]}
        port: {type: integer}
        addresses: {type: array, items: {type: string}}
    Session:
      type: object
      properties:
        name: {type: string}
        source: {type: string}
        destination: {type: string}
        weight: {type: number}
        alpha: {type: [number, string]}
        min_rate_bps: {type: number}
        max_rate_bps: {type: [number, "null"]}
        priority: {type: integer}
        max_delay_ms: {type: [number, "null"]}
        dscp: &selected {type: [integer, "null"]}
        protocol: *selected
        port: *selected
        vlan: *selected
        declared: {type: boolean}
        parts: {type: array, items: {type: string}, description: "Its names in the plan: one for each pair of switches"}
        planned_bps: {type: [number, "null"]}
        meter_bps: {type: [number, "null"]}
        enforcement: {type: [string, "null"], description: "Why it has a meter, or why not"}
        shaped_bps: {type: [number, "null"], description: The rate that agents shape it to}
        placed_flows: {type: integer}
        measured_bps: {type: number}
    Flow:
      type: object
      properties:
        session: {type: [string, "null"]}
        protocol: {type: string, examples: [tcp, "47"]}
        source: {type: string}
        destination: {type: string}
        source_port: {type: [integer, "null"]}
        destination_port: {type: [integer, "null"]}
        nodes: {type: array, items: {type: string}}
        links: {type: array, items: {type: string}}
        measured_bps: {type: number}
    Shape:
      type: object
      properties:
        id: {type: string}
        rate_bps: {type: [number, "null"], description: Null for no limit}
        selectors:
          type: array
          items:
            type: object
            properties:
              destination_mac: {type: [string, "null"]}
              source: {type: [string, "null"]}
              destination: {type: [string, "null"]}
              dscp: {type: integer}
              protocol: {type: integer}
              port: {type: integer, description: "At either end"}
              rank: {type: integer, description: "Of selectors with one of those three, the higher wins"}
    Explanation:
      type: object
      properties:
        name: {type: string}
        rate_bps: {type: number}
        price: {type: number}
        reason: {type: string}
        priority: {type: integer}
        gap: {type: [number, "null"], description: "Its class's certified distance from the optimum"}
        delay_ms: {type: number, description: "The mean over its paths, weighted by traffic"}
        max_delay_ms: {type: [number, "null"]}
        meter_bps: {type: [number, "null"]}
        enforcement: {type: [string, "null"], description: "Why it has a meter, or why not"}
        shaped_bps: {type: [number, "null"]}
        planned_bps: {type: [number, "null"], description: Its rate on the paths that its flows really have}
        flows: {type: array, items: {$ref: "#/components/schemas/Flow"}}
        paths:
          type: array
          items:
            type: object
            properties:
              share: {type: number}
              nodes: {type: array, items: {type: string}}
              links: {type: array, items: {type: string}}
              delay_ms: {type: number}
        bottlenecks:
          type: array
          items:
            type: object
            properties:
              link: {type: string}
              capacity_bps: {type: number}
              price: {type: number}
              sessions:
                type: array
                items:
                  type: object
                  properties: {name: {type: string}, rate_bps: {type: number}, priority: {type: integer}}
