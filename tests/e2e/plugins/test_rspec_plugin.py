"""RSpec with its plugin."""

import re

import pytest
from plugin_support import Project

from harness import BINARY, PROJECT

PLAIN_RSPEC = ["rspec", "--order", "random"]
RSPEC = [*PLAIN_RSPEC, "-I", PROJECT / "plugins/ruby/lib", "--require", "ouli/rspec"]
HEAD = """
require 'net/http'
PAGE = ENV.fetch('PAGE', '1')
def get(path) = Net::HTTP.get(URI(ENV['URL'] + path))
def same(file, value)
  File.write(file, value) unless File.exist?(file)
  expect(value).to eq File.read(file)
end
"""
SPECS = """
RSpec.describe 'cart' do
  before(:context) { @login = get('/login') }
  2.times { |n| it('adds') { same("seen-#{n}", @login + get('/same')) } }
  it('swallows') { get("/items?page=#{PAGE}") }
  it('fails') { expect([get('/counted'), PAGE].last).to eq '1' }
  it('counts') { get('/counted') }
  describe('later', skip: ENV.key?('LATER')) { it { get('/later') } }
  it 'stubs' do
    ouli.stub({ method: 'POST', path: '/pay' }, { json: { paid: true } }, { body: 'again'.b })
    pay = -> { Net::HTTP.post(URI("#{ENV['URL']}/pay"), '{"cents":5}', 'Content-Type' => 'application/json') }
    expect(pay.call.body + pay.call.body).to eq '{"paid":true}again'
    ouli.fault('/pay', status: 503)
    expect(pay.call.code).to eq '503'
    expect(ouli.requests(json: { cents: 5 }).map(&:json)).to eq [{ 'cents' => 5 }] * 3
  end
end
"""


@pytest.fixture
def project(ouli, tls_origin):
    return Project(ouli, tls_origin)


def test_the_life_of_a_suite(project):
    project.write("spec/a_spec.rb", HEAD + SPECS + "RSpec.describe('old') { it('goes') { get('/gone') } }")
    assert "0 replayed, 8 recorded" in project.run(*RSPEC)
    before = project.files()
    assert {"spec/a_spec.rb cart", "spec/a_spec.rb cart > adds", "spec/a_spec.rb cart > adds %232"} < set(before)

    project.write("spec/a_spec.rb", HEAD + SPECS)
    output = project.run(*RSPEC, CI="true", PAGE="2", OULI_ORPHANS="prune", status=1)
    assert re.search(r'cart swallows\n(.*\n){0,8}.*recorded "1", received "2"', output)
    assert "7 examples, 2 failures" in output and project.files() == before

    project.run(*RSPEC, "-e", "counts", "-e", "fails", OULI_MODE="record", PAGE="2", status=1)
    after = project.files()
    assert [name for name in after if after[name] != before[name]] == ["spec/a_spec.rb cart > counts"]

    project.origin.stop()
    assert "no test uses" in project.run(*RSPEC, CI="true", OULI_ORPHANS="fail", status=1)
    project.run(BINARY, "run", "--", *RSPEC, "-e", "adds", "-e", "later", CI="true", LATER="1", OULI_ORPHANS="prune")
    assert set(project.files()) == set(before) - {"spec/a_spec.rb old > goes"}


def test_the_cassettes_of_vcr_are_the_recordings_that_the_import_made(ouli, origin):
    project = Project(ouli, origin)
    project.write("spec/a_spec.rb", HEAD + """
        require 'webmock/rspec'
        require 'vcr'
        VCR.configure do |config|
          config.cassette_library_dir = 'cassettes'
          config.hook_into :webmock
          config.configure_rspec_metadata!
          config.before_http_request(:real?) { raise 'live' if ENV['CI'] }
        end
        RSpec.describe 'The cart' do
          it('is listed, twice', :vcr) { same('listed', get('/cart') + get("/cart?page=#{PAGE}")) }
          it('is named') { VCR.use_cassette('by name') { same('named', get('/named')) } }
          it('is dated', :vcr) do
            get('/date')
            expect(VCR.current_cassette.originally_recorded_at).to be < Time.now if ENV['CI']
          end
          it('is stubbed', :vcr) do
            stub_request(:get, /stub/).to_return(body: 'own')
            expect(get('/stub')).to eq 'own'
          end
        end
    """)
    project.run(*PLAIN_RSPEC)
    origin.stop()
    project.run(BINARY, "import", "cassettes", "-o", "recordings/")
    (project.root / "cassettes").rename(project.root / "deleted")
    assert "4 replayed, 0 recorded, 0 missed" in project.run(*RSPEC, CI="true")
    assert 'recorded "1", received "2"' in project.run(*RSPEC, CI="true", PAGE="2", status=1)
    assert not any((project.root / "cassettes").iterdir())
