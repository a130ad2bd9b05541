# frozen_string_literal: true

require 'tempfile'
require_relative 'control'

module Ouli
  # An `ouli run` of the plugin's own.
  class OwnProcess
    # The command that it wraps: prints its environment, then waits to be told how the tests ended. Should RSpec die,
    # the input ends, which counts as a failed run.
    STAND_IN = ['sh', '-c', 'env -0 && printf "\0" && read -r status && exit "$status"'].freeze
    SET_BY_THE_SHELL = %w[_ OLDPWD PWD SHLVL].freeze

    attr_reader :variables

    def initialize
      raise Error, "Ouli runs on Linux only, and this is #{RUBY_PLATFORM}" unless RUBY_PLATFORM.include?('linux')

      start
      printed = @pipe.gets("\0\0")
      raise Error, ['Ouli did not start', *stop(false).last].join("\n") unless printed&.end_with?("\0\0")

      @variables = printed.b.split("\0").to_h { |entry| entry.split('=', 2) }.except(*SET_BY_THE_SHELL)
    end

    # Gives whether `ouli run` succeeded, and its summary.
    def stop(passed)
      begin
        @pipe.puts(passed ? 0 : 1)
      rescue Errno::EPIPE
        nil # Its log says why it has ended.
      end
      @pipe.close
      succeeded = Process.last_status.success?
      @log.rewind
      [succeeded, @log.read.scrub.lines(chomp: true).grep(/\Aouli: /)]
    end

    private

    def start
      program = ENV.fetch('OULI_BINARY', 'ouli')
      # Names begin in this folder, so its recordings must not mix with those of a project around it.
      has_config = ENV['OULI_DIR'] || ENV['OULI_CONFIG'] || File.exist?('ouli.toml')
      @log = Tempfile.create('ouli').tap { |file| File.unlink(file.path) }
      command = [program, 'run', '--log-format', 'text', *(%w[--dir recordings] unless has_config), '--', *STAND_IN]
      # In a group of its own, Ctrl-C leaves it to serve the tests' teardown.
      @pipe = IO.popen(command, 'r+b', err: @log, pgroup: true)
    rescue SystemCallError => e
      raise Error, "cannot run #{program} (#{e.message}): put ouli on the PATH, or name it in OULI_BINARY"
    end
  end
end
