#include "proxy/recordings/learned.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

struct LearnedList {
  std::string_view key;
  Strings MatchRules::* items;
  std::string_view before;  ///< the item, in a sentence
  std::string_view after;
};

constexpr auto learned_lists = std::to_array<LearnedList>({
    {"fresh_fields", &MatchRules::fresh_fields, "", " varies"},
    {"fresh_patterns", &MatchRules::fresh_patterns, "the group of ", " varies"},
    {"unordered", &MatchRules::unordered, "the order of ", " varies"},
});

const LearnedList* list_named(std::string_view key) {
  const auto found = std::ranges::find(learned_lists, key, &LearnedList::key);
  return found == learned_lists.end() ? nullptr : &*found;
}

}  // namespace

Learned Learned::from_text(std::string_view text) {
  Learned learned;
  for (const std::string_view line : split_list(text, '\n')) {
    Strings words;
    for (const std::string_view word : split_list(line, ' ')) words.push_back(percent_decode(word));
    if (words.size() == 2 && words[0] == "constant") learned.add_constant(words[1]);
    if (words.size() == 5 && list_named(words[0]) != nullptr)
      learned.lessons.insert({words[0], words[1], words[2], words[3], words[4]});
  }
  return learned;
}

Learned Learned::of(const storage::Recording& recording) {
  return from_text(recording.extension(storage::ExtensionTag::learned).value_or(""));
}

std::string Learned::text() const {
  static constexpr Alphabet plain = Alphabet(" %").others();
  std::string text;
  for (const Lesson& lesson : lessons) {
    text += lesson.key;
    for (const std::string* word : {&lesson.method, &lesson.host, &lesson.path, &lesson.item}) {
      if (!word->empty()) text.append(" ").append(percent_encoded(*word, plain));
    }
    text += '\n';
  }
  return text;
}

void Learned::add(const Rule& rule) {
  for (const LearnedList& list : learned_lists) {
    for (const std::string& item : rule.match.*list.items)
      lessons.insert({std::string(list.key), rule.method, rule.host, rule.path, item});
  }
}

std::vector<Rule> Learned::rules() const {
  std::vector<Rule> rules;
  for (const Lesson& lesson : lessons) {
    const LearnedList* list = list_named(lesson.key);
    if (list == nullptr) continue;
    Rule& rule = rules.emplace_back(Rule{.host = lesson.host, .path = lesson.path, .method = lesson.method});
    rule.match.*list->items = {lesson.item};
  }
  return rules;
}

std::set<std::string, std::less<>> Learned::constants() const {
  std::set<std::string, std::less<>> values;
  for (const Lesson& lesson : lessons) {
    if (lesson.key == "constant") values.insert(lesson.item);
  }
  return values;
}

Strings Learned::sentences() const {
  Strings lines;
  for (const auto& [key, method, host, path, item] : lessons) {
    const LearnedList* list = list_named(key);
    std::string line = list == nullptr ? item + " is a constant" : method;
    if (list != nullptr)
      line.append(" ").append(host).append(path).append(": ").append(list->before).append(item).append(list->after);
    lines.push_back(printable(line));
  }
  return lines;
}

}  // namespace ouli
