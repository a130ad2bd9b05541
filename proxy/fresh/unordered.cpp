#include "proxy/fresh/unordered.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"

namespace ouli::fresh {
namespace {

using formats::Field;

/// What a member sorts by: first all that is the same in each run, so that a fresh value does not decide its place.
struct MemberKey {
  void add(std::string_view text) {
    whole.append(text).push_back('\0');
    std::size_t copied = 0;
    each_long_word(text, [&](std::string_view word) {
      if (!digits.has_any(word)) return;
      const auto begin = static_cast<std::size_t>(word.data() - text.data());
      if (begin < copied) return;
      steady.append(text.substr(copied, begin - copied));
      copied = begin + (starts_with_uuid(text.substr(begin)) ? uuid_length : word.size());
    });
    steady.append(text.substr(copied)).push_back('\0');
  }

  std::string steady;
  std::string whole;
  auto operator<=>(const MemberKey&) const = default;
};

template <typename Text>
void sort_members(std::vector<Text>& members) {
  std::multimap<MemberKey, Text> sorted;
  for (Text& member : members) {
    MemberKey key;
    key.add(member);
    sorted.emplace(std::move(key), std::move(member));
  }
  members.clear();
  for (auto& [key, member] : sorted) members.push_back(std::move(member));
}

void sort_items(std::string& text) {
  const char separator = text.find(',') != std::string::npos ? ',' : ' ';
  std::vector<std::string_view> items = split_list(text, separator);
  if (items.size() < 2) return;
  sort_members(items);
  std::string joined;
  for (const std::string_view item : items) joined.append(item).push_back(separator);
  text = std::move(joined);
}

/// `inner` are the fields below the array, whose names go on with an index.
void sort_elements(std::size_t prefix_size, std::span<Field> inner) {
  const auto index_of = [&](const Field& field) {
    return field.name.substr(prefix_size, field.name.find('/', prefix_size) - prefix_size);
  };
  std::map<std::string, MemberKey> keys;
  for (const Field& field : inner) {
    const std::string index = index_of(field);
    keys[index].add(field.name.substr(prefix_size + index.size()) + '=' + field.value);
  }
  std::set<std::pair<MemberKey, std::string>> sorted;
  for (auto& [index, key] : keys) sorted.emplace(std::move(key), index);
  std::map<std::string, std::string> places;
  for (const auto& [key, index] : sorted) places.emplace(index, std::to_string(places.size()));
  for (Field& field : inner) {
    const std::string index = index_of(field);
    field.name.replace(prefix_size, index.size(), places.at(index));
  }
  std::ranges::stable_sort(inner, {}, &Field::name);
}

/// From the last to the first, so that a list inside another is sorted before that one.
template <typename Test>
void sort_lists(formats::Fields& fields, const Test& is_unordered) {
  std::vector<Field>& list = fields.list;
  for (auto end = list.end(); end != list.begin();) {
    const Field& last = end[-1];
    auto begin = end - 1;
    while (begin != list.begin() && begin[-1].place == last.place && begin[-1].name == last.name) --begin;
    const auto same_end = std::exchange(end, begin);
    if (last.place == place::path || last.place == place::host || !is_unordered(last.name)) continue;
    if (last.type == Field::Type::structure && last.value == "[") {
      const std::string prefix = last.name + '/';
      const auto is_before = [&](const Field& field) { return field.place == last.place && field.name < prefix; };
      const auto first = std::partition_point(same_end, list.end(), is_before);
      const auto is_inside = [&](const Field& field) { return field.name.starts_with(prefix); };
      sort_elements(prefix.size(), {first, std::find_if_not(first, list.end(), is_inside)});
    } else if (same_end - begin > 1) {
      Strings values;
      for (auto field = begin; field != same_end; ++field) values.push_back(std::move(field->value));
      sort_members(values);
      for (auto field = begin; field != same_end; ++field) field->value = std::move(values[field - begin]);
    } else if (last.type == Field::Type::text) {
      sort_items(begin->value);
    }
  }
}

}  // namespace

void sort_unordered(const match::MatchScope& scope, formats::Fields& fields) {
  if (scope.lists_any(&MatchRules::unordered))
    sort_lists(fields, [&](std::string_view name) { return scope.lists_field(&MatchRules::unordered, name); });
}

void sort_list(std::string_view name, formats::Fields& fields) {
  sort_lists(fields, [&](std::string_view own) { return match::names_field(name, own); });
}

}  // namespace ouli::fresh
