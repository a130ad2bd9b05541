# frozen_string_literal: true

require_relative 'worker'

module Ouli
  # A run of RSpec: names its groups and examples, gives each a recording, and settles orphans.
  class Run
    IMPORTS = 'session::imports'

    attr_reader :worker

    def initialize
      @orphans = ENV.fetch('OULI_ORPHANS', '')
      raise Error, 'OULI_ORPHANS must be list, fail or prune' unless ['', 'list', 'fail', 'prune'].include?(@orphans)

      @root = Dir.pwd
      @worker = Worker.new
      @passed = true
      @entered = {}.compare_by_identity
      @late_misses = []
      worker.enter(IMPORTS, shared: true)
    end

    # Runs a group or an example in its recording. The block says whether it passed. Gives the error for any misses.
    def within(item, partial: false)
      @entered[item] = true
      worker.enter(name_of(item))
      begin
        passed = yield
      ensure
        misses = worker.leave(passed ? true : false, partial:) + @late_misses.slice!(0..)
      end
      error_for(misses)
    end

    # Has the example or group that is running fail for these.
    def note(misses) = @late_misses.concat(misses)

    # Gives the error that fails a run whose examples have passed.
    def finish(passed)
      missed = error_for(worker.leave(passed) + @late_misses)
      passed &&= !missed
      is_accepted = settle_orphans(passed)
      succeeded, summary = worker.stop(passed)
      $stderr.puts(summary) # warn is silent without $VERBOSE.
      missed || (Error.new('Ouli has failed the run') if passed && !(succeeded && is_accepted))
    end

    private

    def error_for(misses)
      return if misses.empty?

      text = misses.map { |miss| "Ouli: #{miss}" }.join("\n\n")
      learning = ' To learn which values differ in each run, run with OULI_MODE=learn.' if text.include?('mode learn')
      Error.new("#{text}\n\nTo record what is missing, run with OULI_MODE=auto.#{learning}")
    end

    def name_of(item)
      name_all unless @names&.key?(item)
      @names.fetch(item)
    end

    # All are named at once and in the order of their source, so that no filter and no seed changes a name.
    def name_all
      @names ||= {}.compare_by_identity
      counts = Hash.new(0)
      add = lambda do |item, outer|
        # An object's address differs in each run.
        name = "#{outer} #{item.metadata[:description].to_s.gsub(/:0x\h{8,}/, '')}".rstrip
        @names[item] ||= (counts[name] += 1) == 1 ? name : "#{name} ##{counts[name]}"
        (item.examples + item.children).each { |inner| add.call(inner, "#{name} >") } if item.is_a?(Class)
      end
      RSpec.world.example_groups.each { |group| add.call(group, file_of(group)) }
    end

    def file_of(group) = File.expand_path(group.metadata[:rerun_file_path], @root).delete_prefix("#{@root}/")

    # False where the check that was asked for fails.
    def settle_orphans(passed)
      return true if @orphans.empty?

      lines = passed ? orphan_lines : ['ouli: OULI_ORPHANS did nothing: it needs a run that passes']
      $stderr.puts(lines.empty? ? 'ouli: every recording has its test' : lines)
      @orphans != 'fail' || lines.empty?
    end

    def orphan_lines
      name_all
      files = RSpec.world.example_groups.map { |group| file_of(group) }
      @names.each do |item, name|
        next if @entered[item]

        # What was filtered out keeps its recording.
        worker.enter(name)
        worker.leave(false)
      end
      worker.control.items('orphans').filter_map do |orphan|
        file = orphan['title'][/\A.+?\.rb(?= )/m]
        # A file that is there and was not loaded may have been left out of this run.
        next unless file && (files.include?(file) || !File.exist?(File.join(@root, file)))

        worker.control.call('DELETE', "recordings/#{Control.escape(orphan['name'])}") if @orphans == 'prune'
        "ouli: #{@orphans == 'prune' ? 'deleted' : 'no test uses'} #{orphan['file']}"
      end
    end
  end
end
