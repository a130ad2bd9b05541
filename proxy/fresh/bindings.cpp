#include "proxy/fresh/bindings.hpp"

#include "proxy/base/alphabet.hpp"
#include "proxy/base/hashes.hpp"
#include "proxy/base/text.hpp"

namespace ouli::fresh {
namespace {

using Edges = ValueTable::Edges;

/// A server may write a time back without its zone, or cut to milliseconds.
void add_time(Substitutions& substitutions, std::string_view from, std::string_view to) {
  const std::size_t point = from.find('.');
  if (point != std::string_view::npos && point > 10 && point == to.find('.')) {
    for (const std::size_t most : {3, 6, 9}) {
      const auto cut = [&](std::string_view time) { return time.substr(0, digits.run_end(time, point + 1, most)); };
      substitutions.add_as_written(cut(from), cut(to), Edges::number);
    }
  }
  substitutions.add(from, to, Edges::number);
}

void add_pair(Substitutions& substitutions, const Binding& binding, std::string_view from, std::string_view to) {
  if (binding.kind == ValueKind::random) return substitutions.add(from, to, Edges::any);
  if (binding.kind == ValueKind::time) return add_time(substitutions, from, to);
  if (binding.kind == ValueKind::declared) return substitutions.add(from, to, Edges::word);
  if (binding.kind == ValueKind::port || binding.kind == ValueKind::temporary) {
    const auto last_name = [](std::string_view path) { return path.substr(path.find_last_of("/\\") + 1); };
    if (last_name(from) != last_name(to) && last_name(from).size() >= shortest_random) {
      substitutions.add(last_name(from), last_name(to), Edges::word);
    }
    return substitutions.add(from, to, Edges::number);
  }
  if (binding.kind != ValueKind::named) return;
  // A word that a protocol calls new is replaced only under its own name.
  if (is_surely_random(from.substr(0, longest_random)) || from.size() >= 20)
    return substitutions.add(from, to, Edges::any);
  const std::string key = binding.where.substr(binding.where.find_last_of(" /") + 1);
  substitutions.add_as_written(key + '=' + percent_encoded(from), key + '=' + percent_encoded(to), Edges::word);
  for (const std::string& lead : {json_string(key) + ':', json_string(key) + ": "}) {
    substitutions.add_as_written(lead + json_string(from), lead + json_string(to), Edges::any);
  }
}

}  // namespace

void add_to_live(Substitutions& substitutions, const Binding& binding) {
  add_pair(substitutions, binding, binding.recorded, binding.live);
}

void Bindings::add(const Binding& binding) {
  const WriterLock lock(mutex_);
  add_to_live(to_live_, binding);
  if (binding.kind != ValueKind::time) add_pair(to_recorded_, binding, binding.live, binding.recorded);
  is_empty_ = to_live_.empty() && to_recorded_.empty();
}

void Bindings::add_digests(std::string_view recorded, std::string_view live) {
  for (const std::string_view algorithm : hash_algorithms) {
    const std::vector<std::string> before = Hash(algorithm).add(recorded).spellings();
    const std::vector<std::string> after = Hash(algorithm).add(live).spellings();
    const WriterLock lock(mutex_);
    for (std::size_t way = 0; way < before.size(); ++way) {
      // A CRC in few digits could be any number, and would be looked for at every word.
      if (std::min(before[way].size(), after[way].size()) < shortest_random) continue;
      to_live_.add_as_written(before[way], after[way], Edges::word);
      to_recorded_.add_as_written(after[way], before[way], Edges::word);
    }
    is_empty_ = false;
  }
}

void Bindings::add_token(std::string_view recorded, std::string_view live) {
  const auto unsigned_part = [](std::string_view token) { return token.substr(0, token.rfind('.')); };
  const std::string as_recorded = to_recorded(unsigned_part(recorded)).value_or(std::string(unsigned_part(recorded)));
  const WriterLock lock(mutex_);
  to_recorded_.add_as_written(unsigned_part(live), as_recorded, Edges::any);
  is_empty_ = false;
}

void Bindings::clear() {
  const WriterLock lock(mutex_);
  to_live_ = {};
  to_recorded_ = {};
  is_empty_ = true;
}

std::optional<std::string> Bindings::to_live(std::string_view text) const {
  if (empty()) return std::nullopt;
  const ReaderLock lock(mutex_);
  return to_live_.applied(text);
}

std::optional<std::string> Bindings::to_recorded(std::string_view text) const {
  if (empty()) return std::nullopt;
  const ReaderLock lock(mutex_);
  return to_recorded_.applied(text);
}

}  // namespace ouli::fresh
