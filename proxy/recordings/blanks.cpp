#include "proxy/recordings/blanks.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli {
namespace {

constexpr std::size_t not_there = std::string_view::npos;
constexpr std::size_t bytes_before_blank = 48;
constexpr std::size_t bytes_after_blank = 8;
constexpr std::size_t most_blanks = 256;

/// The end of the first `before` at or after `from`; failing that, of its last item, as other values may be fresh.
std::size_t end_of_lead(std::string_view live, std::string_view before, std::size_t from) {
  const std::size_t item = before.find_last_of("?&,{;/", before.size() - std::min<std::size_t>(before.size(), 2));
  for (const std::string_view lead : {before, before.substr(item == not_there ? 0 : item)}) {
    if (const std::size_t at = live.find(lead, from); at != not_there) return at + lead.size();
  }
  return not_there;
}

}  // namespace

Blanks::Blanks(std::string_view recorded) {
  const std::string numeral = numeral_placeholder(placeholder.size());
  std::size_t word = recorded.find(placeholder);
  std::size_t number = recorded.find(numeral);
  for (std::size_t done = 0; std::min(word, number) != not_there && blanks_.size() < most_blanks;) {
    const std::size_t at = std::min(word, number);
    const std::size_t end = at == word
                                ? placeholder_end(recorded, at)
                                : std::min(recorded.find_first_not_of('0', at + numeral.size()), recorded.size());
    if (word < end) word = recorded.find(placeholder, end);
    if (number < end) number = recorded.find(numeral, end);
    const std::size_t lead = std::min(at - done, bytes_before_blank);
    blanks_.push_back({at - done, std::string(recorded.substr(at - lead, lead)),
                       std::string(recorded.substr(at, end - at)),
                       std::string(recorded.substr(end, std::min(bytes_after_blank, std::min(word, number) - end)))});
    done = end;
  }
}

std::string Blanks::applied_to(std::string_view live, std::vector<std::string>& values) const {
  std::string text;
  std::size_t done = 0;
  for (const Blank& blank : blanks_) {
    std::size_t begin = done + blank.distance;
    if (begin > live.size() || !live.substr(0, begin).ends_with(blank.before))
      begin = end_of_lead(live, blank.before, done);
    if (begin == not_there) continue;
    std::size_t end = blank.after.empty() ? live.size() : live.find(blank.after, begin);
    if (end == not_there) end = std::min(live.find(blank.after[0], begin), live.size());
    const std::string_view value = live.substr(begin, end - begin);
    const bool is_blank = value == blank.stand_in || holds_placeholder(value);
    text.append(live.substr(done, begin - done)).append(is_blank ? value : blank.stand_in);
    if (!is_blank) values.emplace_back(value);
    done = end;
  }
  return text.append(live.substr(done));
}

}  // namespace ouli
