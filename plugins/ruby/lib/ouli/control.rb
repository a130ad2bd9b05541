# frozen_string_literal: true

require 'json'
require 'net/http'
require 'uri'

module Ouli
  # Ouli refused something, or is not there.
  class Error < StandardError; end

  # A client of the Control API, on one connection.
  class Control
    # WebMock puts a subclass in the place of Net::HTTP.
    HTTP = Net::HTTP.ancestors.grep(Class).find { |kind| kind.superclass == Net::Protocol }

    attr_reader :address, :token

    def self.escape(text) = URI.encode_www_form_component(text).gsub('+', '%20')

    # Talks to the Ouli that the environment names.
    def initialize
      url = URI(ENV.fetch('OULI_URL'))
      @address = "#{url.host}:#{url.port}"
      @token = ENV['OULI_TOKEN'] || URI.decode_www_form_component(URI(ENV['https_proxy'] || url).password || 'none')
      @connection = HTTP.new(url.hostname, url.port, nil)
      @connection.read_timeout = nil
    end

    def call(method, route, body = nil)
      @connection.start unless @connection.started?
      response = @connection.send_request(method, "/__ouli/api/v1/#{route}", body && JSON.generate(body),
                                          'Authorization' => "Bearer #{token}", 'Content-Type' => 'application/json')
      answer = JSON.parse(response.body)
      response.is_a?(Net::HTTPSuccess) ? answer : raise(Error, answer['message'])
    rescue SystemCallError, IOError, JSON::ParserError => e
      raise Error, "no Ouli answers at #{address}, which OULI_URL names: #{e.message}"
    end

    # All pages of a list.
    def items(route, filters = {})
      query = filters.map { |name, value| "&#{Control.escape(name)}=#{Control.escape(value)}" }.join
      found = []
      offset = 0
      while offset
        page = call('GET', "#{route}?offset=#{offset}&limit=10000#{query}")
        found.concat(page['items'])
        offset = page['next']
      end
      found
    end
  end
end
