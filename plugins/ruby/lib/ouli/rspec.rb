# frozen_string_literal: true

# `rspec --require ouli/rspec`
require 'rspec/core'
require_relative 'recording'
require_relative 'run'
require_relative 'vcr'

# The RSpec plugin of Ouli.
module Ouli
  # Clients that are made as the specs load read the proxy variables then, so this is before any hook.
  @run = Run.new
  singleton_class.attr_reader :run

  # Gives the `before(:context)` and `after(:context)` hooks of each group a recording.
  module Groups
    def run(reporter = RSpec::Core::NullReporter)
      return super if descendant_filtered_examples.empty?

      passed = nil
      # Which of its examples ran may change what the hooks send.
      missed = Ouli.run.within(self, partial: true) { passed = super(reporter) }
      reporter.notify_non_example_exception(missed, "Ouli has failed the hooks of #{description}.") if missed
      passed && !missed
    end
  end

  # What examples can call.
  module Helpers
    # The current recording: adds stubs, patches and faults, and lists the requests that were sent.
    def ouli = Recording.new(Ouli.run.worker.control, Ouli.run.worker.recording)
  end
end

RSpec::Core::ExampleGroup.singleton_class.prepend(Ouli::Groups)

RSpec.configure do |config|
  config.include Ouli::Helpers
  config.prepend_before(:suite) { Ouli::Cassettes.install if defined?(VCR) }

  config.around do |example|
    missed = Ouli.run.within(example.example) do
      example.run
      !(example.exception || example.pending? || example.skipped?)
    end
    raise missed if missed
  end

  config.append_after(:suite) do
    passed = config.reporter.failed_examples.empty? && !RSpec.world.non_example_failure && !RSpec.world.wants_to_quit
    error = Ouli.run.finish(passed)
    raise error if error
  end
end
