# frozen_string_literal: true

Gem::Specification.new do |gem|
  gem.name = 'ouli'
  gem.version = '0.2.0'
  gem.summary = 'The RSpec plugin of Ouli, an HTTP record/replay proxy'
  gem.authors = ['The Ouli authors']
  gem.license = 'MIT'
  gem.required_ruby_version = '>= 3.1'
  gem.files = Dir.glob(['lib/**/*.rb', 'LICENSE'], base: __dir__)
  gem.add_dependency 'fiddle' # It loads Ouli's library, and is no default gem from Ruby 4 on.
end
