# frozen_string_literal: true

require 'securerandom'
require_relative 'control'
require_relative 'own_process'

module Ouli
  # This process as a worker of Ouli: its clients keep one proxy URL, and Ouli is told which recording that means.
  class Worker
    Entry = Struct.new(:recording, :shared, :misses)

    attr_reader :control

    # Joins the Ouli that the environment names, or starts one.
    def initialize
      @process = OwnProcess.new unless ENV['OULI_URL']
      ENV.update(@process.variables) if @process
      @control = Control.new
      @name = "ouli-worker-#{SecureRandom.hex(8)}"
      @stack = []
      general = ENV['https_proxy']
      own = "http://#{@name}:#{Control.escape(control.token)}@#{control.address}"
      ENV.to_h.each { |name, value| ENV[name] = own if value == general && name.match?(/proxy/i) }
      capture_this_process
    end

    def recording = @stack.last&.recording

    # Sends requests to this recording until leave.
    def enter(recording, shared: false)
      outer = @stack.last
      @stack << Entry.new(recording.encode('UTF-8', invalid: :replace, undef: :replace).scrub, shared, [])
      misses = tell
      outer&.misses&.concat(misses)
    end

    # Concludes the recording, and gives the explanations of its misses.
    def leave(passed, partial: false)
      earlier = @stack.pop.misses
      earlier + tell(passed: passed && earlier.empty?, partial:)
    end

    # Gives whether an Ouli that this worker started has succeeded, and its summary.
    def stop(passed)
      process = @process
      @process = nil
      process ? process.stop(passed) : [true, []]
    end

    private

    def tell(**outcome)
      control.call('PUT', "workers/#{@name}", { **@stack.last.to_h.except(:misses), **outcome })['misses']
    end

    # The variables come too late for the loader, and for OpenSSL where it has read its roots.
    def capture_this_process
      OpenSSL::SSL::SSLContext::DEFAULT_CERT_STORE.add_file(ENV['OULI_CA_FILE']) if ENV['OULI_CA_FILE']
      cause = attach_library
      return unless cause && control.call('GET', 'status')['mode'] == 'replay'

      raise Error, "clients that ignore proxy variables cannot be captured in this process (#{cause}), so a replay " \
                   'could reach live services. Start the tests with "ouli run"'
    end

    # Gives the reason where the library cannot take this process's calls over.
    def attach_library
      return 'OULI_URL is set without the other variables of "ouli env"' unless ENV['OULI_LIBRARY']

      require 'fiddle'
      @library = Fiddle.dlopen(ENV['OULI_LIBRARY'])
      attach = Fiddle::Function.new(@library['ouli_attach'], [], Fiddle::TYPE_CHAR)
      'the system forbids it to redirect calls' if attach.call.zero?
    rescue LoadError, StandardError => e
      e.message
    end
  end
end
