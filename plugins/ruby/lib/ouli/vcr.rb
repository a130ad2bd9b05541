# frozen_string_literal: true

require 'time'

module Ouli
  # Makes each cassette of VCR the recording that `ouli import` has made of it. VCR then reads and writes no file.
  module Cassettes
    # What a test, and VCR itself, may ask of the current cassette.
    Cassette = Struct.new(:name, :recording) do
      def recording? = false
      def record_http_interaction(_interaction) = nil

      # Nil where the recording is yet to be made.
      def originally_recorded_at
        control = Ouli.run.worker.control
        return if control.call('GET', 'status')['mode'] == 'record'

        Time.iso8601(control.call('GET', "recordings/#{Control.escape(recording)}/interactions/0")['started'])
      rescue Error
        nil
      end
    end

    class << self
      def inserted = (@inserted ||= [])

      def install
        VCR.singleton_class.prepend(self)
        VCR::Configuration.prepend(Hooks)
        require 'vcr/request_handler'
        VCR::RequestHandler.prepend(Requests)
      end
    end

    def insert_cassette(name, _options = {})
      return unless turned_on?

      # This is how VCR makes a file's name of it.
      recording = name.to_s.gsub(%r{[^[:word:]/-]+}, '_').squeeze('/').delete_prefix('/')
      Ouli.run.worker.enter(recording, shared: true)
      Cassette.new(name, recording).tap { |cassette| Cassettes.inserted << cassette }
    end

    def current_cassette = Cassettes.inserted.last

    def eject_cassette(_options = {})
      return if Cassettes.inserted.empty?

      example = RSpec.current_example
      Ouli.run.note(Ouli.run.worker.leave(!($! || example&.exception || example&.pending?)))
      Cassettes.inserted.pop
    end

    # Within a cassette a request goes on to Ouli.
    module Requests
      def handle = Cassettes.inserted.empty? ? super : on_ignored_request
    end

    # The project's hooks would take such a request for a live one.
    module Hooks
      def invoke_hook(*) = Cassettes.inserted.empty? ? super : []
    end
  end
end
