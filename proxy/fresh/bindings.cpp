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
  if (is_declared(binding.kind) && is_distinct(from)) return substitutions.add(from, to, Edges::word);
  if (binding.kind == ValueKind::counter) return substitutions.add_as_written(from, to, Edges::word);
  if (binding.kind == ValueKind::port || binding.kind == ValueKind::temporary) {
    const auto last_name = [](std::string_view path) { return path.substr(path.find_last_of("/\\") + 1); };
    if (last_name(from) != last_name(to) && last_name(from).size() >= shortest_random) {
      substitutions.add(last_name(from), last_name(to), Edges::word);
    }
    return substitutions.add(from, to, Edges::number);
  }
  if (binding.kind != ValueKind::named && !is_declared(binding.kind)) return;
  // A short value, or a word that a protocol calls new, is replaced only under its own name.
  if (is_surely_random(from.substr(0, longest_random)) || from.size() >= 20)
    return substitutions.add(from, to, Edges::any);
  std::string key = binding.where.substr(binding.where.find_last_of(" /") + 1);
  key.resize(std::min(key.size(), key.find('[')));
  const auto add = [&](const std::string& lead, const std::string& before, const std::string& after,
                       const std::string& tail) {
    substitutions.add_as_written(lead + before + tail, lead + after + tail, Edges::word);
  };
  add(key + '=', percent_encoded(from), percent_encoded(to), "");
  add('<' + key + '>', markup_escaped(from), markup_escaped(to), "<");
  const auto is_literal = [](std::string_view text) {
    return digits.with("-+.eE").has_all(text) || text == "true" || text == "false";
  };
  for (const std::string& lead : {json_string(key) + ':', json_string(key) + ": "}) {
    add(lead, json_string(from), json_string(to), "");
    if (is_literal(from) && is_literal(to)) add(lead, std::string(from), std::string(to), "");
  }
}

}  // namespace

void add_to_live(Substitutions& substitutions, const Binding& binding) {
  add_pair(substitutions, binding, binding.recorded, binding.live);
}

void Bindings::add(const Binding& binding) {
  const WriterLock lock(mutex_);
  add_to_live(to_live_, binding);
  // A short value may as well be a constant of another request.
  if (binding.kind != ValueKind::time &&
      (!is_declared(binding.kind) || (is_distinct(binding.live) && is_distinct(binding.recorded))))
    add_pair(to_recorded_, binding, binding.live, binding.recorded);
  is_empty_ = to_live_.empty() && to_recorded_.empty();
}

void Bindings::add_as_written(const Binding& binding) {
  const WriterLock lock(mutex_);
  to_live_.add_as_written(binding.recorded, binding.live, Edges::any);
  to_recorded_.add_as_written(binding.live, binding.recorded, Edges::any);
  is_empty_ = false;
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

bool Bindings::has_digests_of(std::string_view recorded) const {
  return to_live(Hash("sha256").add(recorded).spellings().at(1)).has_value();
}

void Bindings::add_moved_time(std::string_view recorded, std::string_view live) {
  const WriterLock lock(mutex_);
  to_live_.add_as_written(recorded, live, Edges::number);
}

void Bindings::add_body(std::string_view recorded, std::string live) {
  constexpr std::size_t most_body_bytes = 64 << 20;
  const Digest digest = Sha256().add(recorded).finish();
  const WriterLock lock(mutex_);
  if (body_bytes_ + live.size() > most_body_bytes) return;
  body_bytes_ += live.size();
  bodies_[digest] = std::move(live);
  has_bodies_ = true;
}

std::optional<std::string> Bindings::body_for(std::string_view recorded) const {
  const Digest digest = Sha256().add(recorded).finish();
  const ReaderLock lock(mutex_);
  const auto found = bodies_.find(digest);
  return found == bodies_.end() ? std::nullopt : std::optional(found->second);
}

void Bindings::clear() {
  const WriterLock lock(mutex_);
  bodies_.clear();
  body_bytes_ = 0;
  has_bodies_ = false;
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
