shared: &answer {status: {code: 200}, headers: {X-A: &list [one]}}
interactions:
- request: {method: GET, uri: 'http://shop.test/x?a=1', headers: {X-B: *list}}
  response: {<<: *answer, body: {string: ok}}
