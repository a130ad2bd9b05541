- request: !!python/object:vcr.request.Request
    body: null
    headers: !!python/object/apply:__builtin__.frozenset
    - - !!python/tuple [Accept, '*/*']
    host: shop.test
    method: GET
    path: /x?a=1
    port: 80
    protocol: http
  response:
    body: {string: !!python/unicode 'ok'}
    headers: ["Content-Length: 9\r\n", "X-Folded: a\r\n b\r\n"]
    status: {code: 200, message: OK}
