openapi: 3.0.3
info:
  title: Ouli Control API
  version: "1"
  description: >-
    Ordinary requests to the proxy's own address. Every GET route also takes HEAD. Later versions of Ouli may add
    routes, fields and values.
servers:
  - url: http://127.0.0.1:8484/__ouli
security:
  - bearer: []
  - basic: []
  - {}

paths:
  /health:
    get:
      operationId: health
      summary: Whether Ouli is listening
      security: []
      responses:
        "200":
          description: It is.
          content:
            application/json:
              schema: {type: object, required: [status], properties: {status: {type: string, enum: [ok]}}}
        default: {$ref: "#/components/responses/Error"}
  /ca.pem:
    get:
      operationId: caCertificate
      summary: The certificate that clients must trust
      security: []
      responses:
        "200":
          description: The CA certificate, without its key.
          content: {application/x-pem-file: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics
      responses:
        "200":
          description: The text format, version 0.0.4.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/status:
    get:
      operationId: status
      summary: The mode, the name and the totals since the start
      responses:
        "200":
          description: The status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/current:
    put:
      operationId: switchCurrent
      summary: Switch the mode, the name or both, and seal what was open
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Switch"}}}
      responses:
        "200":
          description: What holds from now on.
          content: {application/json: {schema: {$ref: "#/components/schemas/Current"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events:
    get:
      operationId: listEvents
      summary: The latest 1,000 requests, oldest first
      parameters:
        - name: after
          in: query
          description: Only events with a higher sequence number.
          schema: {type: integer, minimum: 0, default: 0}
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {$ref: "#/components/responses/Events"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/misses:
    get:
      operationId: listMisses
      summary: The latest 1,000 misses and findings on the flow, oldest first
      parameters:
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {$ref: "#/components/responses/Events"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/misses/{sequence}/selection:
    get:
      operationId: selectMiss
      summary: A rule that selects the request of a miss
      parameters:
        - {name: sequence, in: path, required: true, description: The miss's `first_try`., schema: {type: integer}}
      responses:
        "200": {$ref: "#/components/responses/Selection"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings:
    get:
      operationId: listRecordings
      summary: The recordings in --dir, by name
      parameters:
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page of recordings.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Recording"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/workers/{worker}:
    put:
      operationId: stepWorker
      summary: Tell which recording the requests of a test process go to from now on
      parameters:
        - {name: worker, in: path, required: true, description: The user name in its proxy URL., schema: {type: string}}
        - {name: format, in: query, description: Gives the misses alone., schema: {type: string, enum: [text]}}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                passed: {type: boolean, description: Concludes the recording that the worker had until now.}
                partial: {type: boolean, description: That recording is not of one whole test.}
                recording: {type: string}
                fallbacks: {type: array, items: {type: string}}
                shared: {type: boolean}
                unnamed: {type: boolean}
                forward: {type: boolean}
      responses:
        "200":
          description: The recording that was chosen, and the explanations of the misses since the last call.
          content:
            application/json:
              schema:
                type: object
                required: [recording, misses]
                properties:
                  recording: {type: string, nullable: true}
                  misses: {type: array, items: {type: string}}
            text/plain: {schema: {type: string}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/orphans:
    get:
      operationId: listOrphans
      summary: The recordings that no worker has entered and no request has used
      parameters:
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page of them.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties:
                      items:
                        type: array
                        items:
                          type: object
                          required: [name, file, title, within]
                          properties:
                            name: {type: string}
                            file: {type: string}
                            title: {type: string, description: The name; of a very long one its beginning.}
                            within: {type: string, nullable: true, description: The passed recording that it extends.}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}:
    get:
      operationId: showRecording
      summary: One recording
      parameters:
        - $ref: "#/components/parameters/name"
      responses:
        "200":
          description: The recording.
          content: {application/json: {schema: {$ref: "#/components/schemas/Recording"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: deleteRecording
      summary: Delete a recording with its parts and takes
      parameters:
        - $ref: "#/components/parameters/name"
      responses:
        "200":
          description: It is gone.
          content:
            application/json:
              schema: {type: object, required: [name], properties: {name: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/rewind:
    post:
      operationId: rewindRecording
      summary: Replay from the start again, and pick up a replaced file
      parameters:
        - $ref: "#/components/parameters/name"
      responses:
        "200":
          description: It is rewound.
          content:
            application/json:
              schema: {type: object, required: [name], properties: {name: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/seal:
    post:
      operationId: sealRecording
      summary: Finish the take that is being recorded
      parameters:
        - $ref: "#/components/parameters/name"
      responses:
        "200":
          description: No take of this name is open any more.
          content:
            application/json:
              schema:
                type: object
                required: [name, was_open]
                properties: {name: {type: string}, was_open: {type: boolean}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/rules:
    post:
      operationId: addRule
      summary: Add a stub, a patch or a fault for this recording alone, which need not exist
      parameters:
        - $ref: "#/components/parameters/name"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Rule"}}}
      responses:
        "200":
          description: It holds from now on, before all earlier rules.
          content: {application/json: {schema: {$ref: "#/components/schemas/AddedRule"}}}
        default: {$ref: "#/components/responses/Error"}
    get:
      operationId: listRules
      summary: The rules that were added for this recording, oldest first
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page of rules.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/AddedRule"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removeRules
      summary: Remove all the rules that were added for this recording
      parameters:
        - $ref: "#/components/parameters/name"
      responses:
        "200": {$ref: "#/components/responses/Removed"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/rules/{id}:
    delete:
      operationId: removeRule
      summary: Remove one rule
      parameters:
        - $ref: "#/components/parameters/name"
        - {name: id, in: path, required: true, schema: {type: integer, minimum: 1}}
      responses:
        "200": {$ref: "#/components/responses/Removed"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/requests:
    get:
      operationId: listRequests
      summary: The latest 1,000 requests that this recording received, redacted, oldest first
      description: Also takes `query.NAME=VALUE` and `header.NAME=VALUE`, in which `*` is any text.
      parameters:
        - $ref: "#/components/parameters/name"
        - {name: method, in: query, schema: {type: string}}
        - {name: host, in: query, description: A glob., schema: {type: string}}
        - {name: path, in: query, description: A glob., schema: {type: string}}
        - {name: json, in: query, description: A JSON object of fields that the body must have., schema: {type: string}}
        - {name: contains, in: query, description: "Text in the URL, headers or body.", schema: {type: string}}
        - {name: after, in: query, description: Only higher sequence numbers., schema: {type: integer, minimum: 0}}
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page of requests.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - required: [dropped]
                    properties:
                      dropped: {type: integer, description: Earlier requests that are no longer kept.}
                      items: {type: array, items: {$ref: "#/components/schemas/Received"}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: forgetRequests
      summary: Empty the list of received requests
      parameters:
        - $ref: "#/components/parameters/name"
      responses:
        "200": {$ref: "#/components/responses/Removed"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/interactions:
    get:
      operationId: listInteractions
      summary: A recording's interactions, in order
      parameters:
        - $ref: "#/components/parameters/name"
        - name: contains
          in: query
          description: >-
            Only those with this text in their headers, decoded bodies or messages. Ignores case and the escapes of JSON
            and URLs, and reads the first 4 MiB of each direction.
          schema: {type: string}
        - {name: id, in: query, description: Only the one that is an event's `interaction`., schema: {type: string}}
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page of summaries.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Summary"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/interactions/{index}:
    get:
      operationId: showInteraction
      summary: One interaction, with its headers and the first 4 MiB of each decoded body
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/index"
      responses:
        "200":
          description: The interaction.
          content: {application/json: {schema: {$ref: "#/components/schemas/Interaction"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/interactions/{index}/chunks:
    get:
      operationId: listChunks
      summary: The timed pieces and messages of an interaction, with the first 1 MiB of each
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/index"
        - $ref: "#/components/parameters/offset"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page of chunks.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Chunk"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/interactions/{index}/selection:
    get:
      operationId: selectInteraction
      summary: A rule that selects the request of an interaction
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/index"
      responses:
        "200": {$ref: "#/components/responses/Selection"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/interactions/{index}/request:
    get:
      operationId: requestBody
      summary: The whole request body
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/index"
      responses:
        "200": {$ref: "#/components/responses/Body"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/recordings/{name}/interactions/{index}/response:
    get:
      operationId: responseBody
      summary: The whole response body
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/index"
      responses:
        "200": {$ref: "#/components/responses/Body"}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: "The --token, where one is set."}
    basic: {type: http, scheme: basic, description: "Any user name, with the --token as the password."}

  parameters:
    name: {name: name, in: path, required: true, description: Percent-encoded., schema: {type: string}}
    index: {name: index, in: path, required: true, description: From 0., schema: {type: integer, minimum: 0}}
    offset: {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
    limit:
      name: limit
      in: query
      description: A page ends sooner at 10,000 items or after about 8 MiB.
      schema: {type: integer, minimum: 1, default: 100}

  responses:
    Error:
      description: A refusal.
      headers:
        X-Ouli-Error: {description: The same word as `error`., schema: {type: string}}
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Events:
      description: A page of events.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Page"
              - properties: {items: {type: array, items: {$ref: "#/components/schemas/Event"}}}
    Selection:
      description: A rule that lacks only its stub or patch.
      content:
        application/json:
          schema:
            type: object
            required: [toml, ignores_body, others]
            properties:
              toml: {type: string}
              ignores_body: {type: boolean, description: "The request has one, and the rule does not select by it."}
              others: {type: array, items: {type: integer}, description: Other interactions that it selects too.}
    Removed:
      description: How many there were.
      content:
        application/json:
          schema: {type: object, required: [removed], properties: {removed: {type: integer}}}
    Body:
      description: The bytes as they are stored, under their recorded Content-Encoding.
      content: {application/octet-stream: {schema: {type: string, format: binary}}}

  schemas:
    Error:
      type: object
      required: [error, message]
      properties:
        error: {type: string, enum: [auth, bad-request, corrupt, limit, storage]}
        message: {type: string}
    Page:
      type: object
      required: [total, offset, next, items]
      properties:
        total: {type: integer}
        offset: {type: integer}
        next: {type: integer, nullable: true, description: The next page's offset; null on the last page.}
    Mode: {type: string, enum: [record, replay, auto]}
    Switch:
      type: object
      minProperties: 1
      additionalProperties: false
      properties:
        mode: {$ref: "#/components/schemas/Mode"}
        name: {type: string, minLength: 1}
    Current:
      type: object
      required: [mode, name]
      properties:
        mode: {$ref: "#/components/schemas/Mode"}
        name: {type: string, description: The recording for requests that name none.}
    Status:
      allOf:
        - $ref: "#/components/schemas/Current"
        - required: [version, started, proxy, dir, order, totals]
          properties:
            version: {type: string}
            started: {type: string, format: date-time}
            proxy: {type: boolean, description: False under `ouli ui`.}
            dir: {type: string}
            learns: {type: boolean, description: "True in the mode learn, whose `mode` is replay."}
            order: {type: string, enum: [relaxed, strict]}
            totals: {$ref: "#/components/schemas/Totals"}
    Totals:
      type: object
      required: [requests, hits, repeats, recorded, forwarded, misses, failures, faults, stubs, unrecorded,
                 refused_certificates, connections, events]
      properties:
        requests: {type: integer, description: "Hits, recorded, forwarded, misses, failures, faults and stubs."}
        events: {type: integer, description: The latest sequence number. Retries of a miss count too.}
        hits: {type: integer, description: "Answered from a recording, repeats included."}
        repeats: {type: integer, description: Given an answer that had been given before.}
        recorded: {type: integer}
        forwarded: {type: integer, description: Sent to the origin and not recorded.}
        misses: {type: integer, description: With expired answers and damaged recordings; without retries.}
        failures: {type: integer, description: Every other refusal.}
        faults: {type: integer, description: Answered by a rule's fault.}
        stubs: {type: integer, description: Answered by a rule's stub.}
        unrecorded: {type: integer, description: "Should have been recorded, and were not."}
        refused_certificates: {type: integer, description: TLS handshakes that a client refused.}
        connections: {type: integer, description: Open now.}
    Event:
      type: object
      required: [sequence, time, verdict, recording, method, url, status, index]
      properties:
        sequence: {type: integer, description: From 1.}
        time: {type: string, format: date-time}
        verdict: {type: string, enum: [replayed, repeated, recorded, forwarded, missed, failed, faulted, stubbed]}
        recording: {type: string}
        method: {type: string}
        url: {type: string, description: Redacted.}
        status: {type: integer}
        index: {type: integer, nullable: true, description: Of the interaction that was replayed.}
        interaction: {type: string, description: An id of the one that was replayed or stored.}
        message: {type: string, description: Of a miss or a failure.}
        details: {$ref: "#/components/schemas/Miss"}
        patched: {type: boolean, description: Present where a rule's patch applied.}
        tries: {type: integer, description: "Of a miss: how often the client has sent the request."}
        first_try: {type: integer, description: "Of a miss: the sequence number under which it is listed."}
        bindings: {type: array, items: {$ref: "#/components/schemas/Binding"}}
    Binding:
      type: object
      description: A fresh value of this run, and the recorded one that it stands for.
      required: [kind, recorded, live, where]
      properties:
        kind: {type: string}
        recorded: {type: string}
        live: {type: string}
        where: {type: string, description: The field of the request that held it.}
    Rule:
      type: object
      description: A rule as in the config file; stubs.md explains the keys.
      additionalProperties: false
      properties:
        host: {type: string}
        path: {type: string}
        method: {type: string}
        query: {type: object}
        headers: {type: object}
        json: {description: Fields that the request's body must have.}
        form: {type: object}
        body: {type: string, description: A pattern for the whole body.}
        exact: {type: boolean, description: The request has no further parameters or fields.}
        stub:
          oneOf:
            - $ref: "#/components/schemas/Stub"
            - {type: array, minItems: 1, items: {$ref: "#/components/schemas/Stub"}}
        patch:
          type: object
          additionalProperties: false
          properties:
            status: {type: integer, minimum: 200, maximum: 599}
            headers: {type: object, description: Null removes a header.}
            json: {description: A merge patch (RFC 7386).}
            body: {type: string}
        fault:
          type: object
          additionalProperties: false
          properties:
            delay: {type: string, example: 200ms}
            status: {type: integer, minimum: 200, maximum: 599}
            reset: {type: boolean}
            cut_after: {oneOf: [{type: integer}, {type: string}]}
            times: {type: integer, minimum: 1}
    Stub:
      type: object
      additionalProperties: false
      properties:
        status: {type: integer, minimum: 200, maximum: 599, default: 200}
        headers: {type: object, description: A list repeats a header.}
        json: {description: Any JSON value. A string is read as JSON text.}
        body: {type: string}
        base64: {type: string, format: byte}
        templates: {type: boolean, default: true}
    AddedRule:
      type: object
      required: [id, rule]
      properties:
        id: {type: integer}
        rule: {$ref: "#/components/schemas/Rule"}
    Received:
      type: object
      required: [sequence, time, method, url, headers, body]
      properties:
        sequence: {type: integer, description: From 1.}
        time: {type: string, format: date-time}
        method: {type: string}
        url: {type: string}
        headers: {$ref: "#/components/schemas/Headers"}
        body: {$ref: "#/components/schemas/Excerpt"}
    Miss:
      type: object
      properties:
        reason: {type: string, enum: [no_recording, never_recorded, out_of_order, expired, differs, flow]}
        finding: {type: string, description: Continues a sentence whose subject is the request.}
        recording: {type: string}
        request: {type: object, properties: {method: {type: string}, url: {type: string}}}
        nearest: {$ref: "#/components/schemas/Reference"}
        expected: {$ref: "#/components/schemas/Reference"}
        differences: {type: array, items: {$ref: "#/components/schemas/Difference"}}
        unbound: {type: array, items: {type: string}, description: Why values that looked fresh were not bound.}
        elsewhere: {type: array, items: {type: string}, description: Other recordings that hold the request.}
        config: {type: string, description: TOML that would make the request match; may be empty.}
        hint: {type: string}
    Reference:
      type: object
      nullable: true
      required: [index, method, url, status]
      properties:
        index: {type: integer}
        method: {type: string}
        url: {type: string}
        status: {type: integer}
    Difference:
      type: object
      required: [kind, name, recorded, received]
      properties:
        kind: {type: string, enum: [method, scheme, host, port, path, query, header, json, form, body, message]}
        name: {type: string}
        line: {type: integer, description: "In a long value of several lines, each change is an item, and this is its line."}
        recorded: {type: string, nullable: true}
        received: {type: string, nullable: true}
    Recording:
      type: object
      required: [name, file]
      properties:
        name: {type: string}
        file: {type: string}
        interactions: {type: integer}
        sealed: {type: boolean}
        revision: {type: string, description: Of a sealed one. It changes with the content.}
        warnings: {type: array, items: {type: string}}
        learned: {type: array, items: {type: string}, description: What the mode learn found. Not in a list.}
        error: {type: string, description: Why it cannot be read. Stands instead of the five fields above.}
    Summary:
      type: object
      required: [index, method, url, status, kind, media_type, started, wait_us, total_us, request_bytes,
                 response_bytes, outcome, failure, redacted, expires]
      properties:
        index: {type: integer}
        method: {type: string}
        url: {type: string}
        status: {type: integer}
        kind: {type: string, enum: [plain, sse, websocket, grpc]}
        media_type: {type: string, description: Of the response.}
        started: {type: string, format: date-time}
        wait_us: {type: integer, description: Microseconds until the response head.}
        total_us: {type: integer, description: Microseconds until the last chunk.}
        request_bytes: {type: integer}
        response_bytes: {type: integer}
        outcome: {type: string, enum: [complete, open, cut]}
        failure:
          type: string
          nullable: true
          description: How the origin failed, as `silence`, `close`, `reset` or `reset:CODE`. The status is 0 if no answer began.
        redacted: {type: boolean}
        expires: {type: string, format: date-time, nullable: true}
    Interaction:
      allOf:
        - $ref: "#/components/schemas/Summary"
        - required: [sealed, request_hash, request, response]
          properties:
            sealed: {type: boolean, description: Of its recording. An open stream may go on until then.}
            request_hash: {type: string}
            request:
              allOf:
                - $ref: "#/components/schemas/Side"
                - {required: [version], properties: {version: {type: string, enum: [HTTP/1.0, HTTP/1.1, HTTP/2]}}}
            response:
              allOf:
                - $ref: "#/components/schemas/Side"
                - {required: [reason], properties: {reason: {type: string}}}
    Side:
      type: object
      required: [headers, body, trailers]
      properties:
        headers: {$ref: "#/components/schemas/Headers"}
        trailers: {$ref: "#/components/schemas/Headers"}
        body:
          allOf:
            - $ref: "#/components/schemas/Excerpt"
            - required: [encoded]
              properties: {encoded: {type: boolean, description: Its Content-Encoding could not be taken off.}}
    Headers:
      type: array
      items: {type: object, required: [name, value], properties: {name: {type: string}, value: {type: string}}}
    Excerpt:
      type: object
      required: [truncated]
      properties:
        truncated: {type: boolean}
        text: {type: string, description: Where the bytes are UTF-8.}
        base64: {type: string, format: byte, description: Where they are not.}
    Chunk:
      allOf:
        - $ref: "#/components/schemas/Excerpt"
        - required: [direction, opcode, offset_us, bytes]
          properties:
            direction: {type: string, enum: [to_server, to_client]}
            opcode: {type: string, enum: [data, text, binary, close, message, interim, head, trailers, end]}
            offset_us: {type: integer, description: Microseconds since the request started.}
            bytes: {type: integer, description: Before decoding.}
