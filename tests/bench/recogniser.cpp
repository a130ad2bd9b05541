// How often two values that people wrote are taken for two draws of a generator, and how often two draws are not.
// The words are those of wamerican; the identifiers and versions are those of the installed packages.

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <map>
#include <random>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "proxy/base/alphabet.hpp"
#include "proxy/binding/pattern.hpp"
#include "proxy/match/matcher.hpp"

namespace {

using namespace ouli;
using Values = std::set<std::string>;

std::mt19937_64 dice(1);

bool would_bind(const std::string& recorded, const std::string& live) {
  static const Matcher matcher({});
  static const match::MatchScope scope = matcher.scope({"POST", "https", "example.test", 443, "/"});
  const formats::Field field{place::json, {}, live};
  const std::vector<fresh::ValueSpan> spans = fresh::find_spans(scope, {place::json, {}, recorded}, {});
  const binding::FieldPattern pattern(0, recorded, spans);
  std::vector<binding::Twin> twins;
  return recorded != live && binding::align(scope, pattern, field, twins) &&
         std::all_of(twins.begin(), twins.end(), [](const binding::Twin& twin) {
           return twin.live == twin.slot->text || fresh::differ_randomly(twin.slot->text, twin.live);
         });
}

void add_runs(const std::filesystem::path& file, std::string_view line_start, Values& values) {
  std::ifstream in(file);
  for (std::string line; std::getline(in, line);) {
    if (!line.starts_with(line_start)) continue;
    for (std::size_t at = line_start.size(); at < line.size(); ++at) {
      const std::size_t end = token_bytes.run_end(line, at);
      if (end - at >= fresh::shortest_random && end - at <= 64) values.insert(line.substr(at, end - at));
      at = end;
    }
  }
}

/// Each value against its neighbour in the alphabet and against a random one, both of its own length.
void measure_written(const char* what, const Values& values) {
  if (values.size() < 100) throw std::runtime_error(std::string("this machine has too few ") + what);
  std::map<std::size_t, std::vector<std::string>> by_length;
  for (const std::string& value : values) by_length[value.size()].push_back(value);
  std::size_t wrong = 0;
  for (const auto& [length, same] : by_length) {
    for (std::size_t i = 0; i < same.size(); ++i) {
      for (const std::size_t other : {(i + 1) % same.size(), dice() % same.size()})
        wrong += would_bind(same[i], same[other]) ? 1 : 0;
    }
  }
  std::printf("pairs taken for random among %zu %s\t%.4f\t%%\n", values.size(), what,
              50.0 * static_cast<double>(wrong) / static_cast<double>(values.size()));
}

void measure_drawn(const char* what, std::string_view alphabet, std::size_t length) {
  constexpr int pairs = 100'000;
  const auto draw = [&] {
    std::string text = "test-";
    for (std::size_t i = 0; i < length; ++i) text += alphabet[dice() % alphabet.size()];
    return text;
  };
  int missed = 0;
  for (int i = 0; i < pairs; ++i) missed += would_bind(draw(), draw()) ? 0 : 1;
  std::printf("pairs of %zu %s not taken for random\t%.3f\t%%\n", length, what, 100.0 * missed / pairs);
}

}  // namespace

int main() {
  Values words;
  add_runs("/usr/share/dict/american-english", "", words);
  measure_written("words", words);

  Values identifiers;
  for (const auto& entry : std::filesystem::recursive_directory_iterator("/usr/lib/python3/dist-packages")) {
    if (entry.path().extension() != ".py") continue;
    for (const char* start : {"def ", "    def ", "class "}) add_runs(entry.path(), start, identifiers);
  }
  add_runs("/var/lib/dpkg/status", "Package: ", identifiers);
  measure_written("identifiers", identifiers);

  Values versions;
  std::ifstream status("/var/lib/dpkg/status");
  for (std::string line; std::getline(status, line);) {
    if (!line.starts_with("Version: ")) continue;
    // As a name holds it, since dots alone would settle the matter.
    for (char& c : line) c = alphanumerics.has(c) ? c : '-';
    versions.insert(line.substr(9));
  }
  measure_written("versions", versions);

  constexpr std::string_view base62 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
  for (const std::size_t length : {8, 12, 16}) {
    measure_drawn("hex digits", base62.substr(0, 16), length);
    measure_drawn("base36 characters", base62.substr(0, 36), length);
    measure_drawn("base62 characters", base62, length);
    measure_drawn("small letters", base62.substr(10, 26), length);
  }
}
