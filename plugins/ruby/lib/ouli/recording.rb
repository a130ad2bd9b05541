# frozen_string_literal: true

require_relative 'control'

module Ouli
  # A request that the test sent, with its secrets redacted. Its headers are by lower-case name.
  Request = Struct.new(:http_method, :url, :headers, :body) do
    def text = body.dup.force_encoding('UTF-8')
    def json = JSON.parse(text)
  end

  # Adds rules that last until the test ends, and lists the test's requests. A `request` selects as a [[rule]] does:
  # by host, path, method, query, headers and json. A string stands for a path.
  class Recording
    def initialize(control, name)
      @control = control
      @route = "recordings/#{Control.escape(name)}"
    end

    # Answers with status, headers and json or body; or with each of several such answers in turn.
    def stub(request, *answers) = add(request, stub: answers.empty? ? {} : answers.map { |answer| as_json(answer) })

    # Changes the status, headers or json of the recorded answer.
    def patch(request, changes) = add(request, patch: changes)

    # Injects a delay, a status, a reset or a cut_after, `times` times.
    def fault(request, fault) = add(request, fault:)

    # What the test has sent so far, oldest first.
    def requests(request = {})
      filters = selection(request).flat_map do |key, value|
        prefix = { query: 'query', headers: 'header' }[key]
        next value.map { |name, text| ["#{prefix}.#{name}", text] } if prefix

        [[key, key == :json ? JSON.generate(value) : value]]
      end
      @control.items("#{@route}/requests", filters).map { |item| request_of(item) }
    end

    private

    def selection(request) = request.is_a?(String) ? { path: request } : request.transform_keys(&:to_sym)

    def add(request, action) = @control.call('POST', "#{@route}/rules", selection(request).merge(action))

    def as_json(answer)
      return answer unless answer[:body]&.encoding == Encoding::BINARY

      answer.except(:body).merge(base64: [answer[:body]].pack('m0'))
    end

    def request_of(item)
      headers = item['headers'].group_by { |header| header['name'].downcase }
                               .transform_values { |all| all.map { |header| header['value'] }.join(', ') }
      body = item['body']['base64']&.unpack1('m') || item['body']['text'].to_s.b
      Request.new(item['method'], item['url'], headers, body)
    end
  end
end
