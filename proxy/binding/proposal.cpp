#include "proxy/binding/proposal.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/binding/holes.hpp"
#include "proxy/fresh/unordered.hpp"
#include "proxy/rules/operation_names.hpp"

namespace ouli::binding {
namespace {

using formats::Field;

constexpr std::size_t most_proposed = 24;
constexpr std::size_t longest_compared_text = 256 << 10;

/// What varies in one element of an array varies in the others too, so its indices become `*`.
std::string general_name(std::string_view name) {
  std::string general;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t end = std::min(name.find('/', at + 1), name.size());
    const std::string_view step = name.substr(at, end - at);
    general += step.size() > 1 && step[0] == '/' && digits.has_all(step.substr(1)) ? "/*" : step;
    at = end;
  }
  return general;
}

class Proposer {
 public:
  Proposer(const Inquiry& inquiry, formats::Fields recorded, const fresh::Moment& moment, const RequestPattern* pattern,
           Judge* judge)
      : inquiry_(inquiry), recorded_(std::move(recorded)), moment_(moment), pattern_(pattern), judge_(judge) {}

  std::optional<Proposal> proposal() {
    find_unordered();
    const auto have_one_shape = [](const Field& a, const Field& b) {
      return a.place == b.place && a.name == b.name && a.type == b.type && a.is_opened == b.is_opened;
    };
    if (!std::ranges::equal(recorded_.list, live_.list, have_one_shape)) return std::nullopt;
    for (std::size_t number = 0; number < live_.list.size(); ++number) {
      if (recorded_.list[number].value != live_.list[number].value && !explain(number)) return std::nullopt;
    }
    const MatchRules& rules = found_.rules;
    const std::size_t count = rules.fresh_fields.size() + rules.fresh_patterns.size() + rules.unordered.size();
    return count == 0 || count > most_proposed ? std::nullopt : std::optional(std::move(found_));
  }

 private:
  static std::vector<Field> below(const formats::Fields& fields, const Field& list) {
    std::vector<Field> found;
    for (const Field& field : fields.list) {
      const bool is_inside = field.name == list.name || (list.value == "[" && field.name.starts_with(list.name + '/'));
      if (field.place == list.place && is_inside) found.push_back(field);
    }
    return found;
  }

  /// Whether the lists differ, and do not once they are sorted.
  bool is_reordered(const Field& list) const {
    std::array<formats::Fields, 2> sides{formats::Fields(0), formats::Fields(0)};
    sides[0].list = below(recorded_, list);
    sides[1].list = below(live_, list);
    if (sides[0].list == sides[1].list || sides[0].list.size() != sides[1].list.size()) return false;
    for (formats::Fields& side : sides) fresh::sort_list(list.name, side);
    return sides[0].list == sides[1].list;
  }

  void find_unordered() {
    std::size_t tried = 0;
    for (std::size_t number = std::min(recorded_.list.size(), live_.list.size());
         number-- > 0 && tried < 8 * most_proposed;) {
      const Field field = recorded_.list[number];
      const bool is_array = field.type == Field::Type::structure && field.value == "[";
      if ((!is_array && field == live_.list[number]) || !is_utf8(field.name) || (!is_array && field.name.empty()))
        continue;
      ++tried;
      if (!is_reordered(field)) continue;
      const std::string name = field.name.empty() ? "/" : general_name(field.name);
      add_once(found_.rules.unordered, name);
      for (formats::Fields* side : {&recorded_, &live_}) fresh::sort_list(name, *side);
    }
  }

  /// What the judge says where the hole is one of the recorded request's slots.
  Objection weigh(const Field& live, std::string_view recorded, std::string_view filling) {
    const Slot* slot = nullptr;
    if (pattern_ != nullptr) each_slot(*pattern_, [&](const Slot& own) { slot = own.text == recorded ? &own : slot; });
    if (slot == nullptr) return Objection::unlike;
    const Twin twin{slot, &live, filling};
    const Objection objection = judge_->weigh(twin);
    if (objection == Objection::none) found_.bindings.push_back(binding_of(twin));
    return objection != Objection::none && judge_->is_issued(*slot) ? Objection::issued : objection;
  }

  void bind(const Field& live, std::string_view recorded, const Hole& hole) {
    const FieldPattern pattern(0, recorded, {{fresh::ValueKind::declared, hole.recorded, hole.recorded}});
    found_.bindings.push_back(binding_of({pattern.slots.data(), &live, hole.live.of(live.value)}));
    found_.words += is_number(hole.recorded.of(recorded)) ? 0 : 1;
  }

  bool explain(std::size_t number) {
    const Field& recorded = recorded_.list[number];
    const Field& live = live_.list[number];
    if (recorded.type == Field::Type::structure ||
        std::max(recorded.value.size(), live.value.size()) > longest_compared_text || !is_utf8(recorded.value) ||
        !is_utf8(live.value) || !is_utf8(recorded.name))
      return false;
    const fresh::ProtocolSigns signs(inquiry_.head, recorded_.list);
    const auto spans = fresh::find_spans(inquiry_.scope, recorded, moment_, signs.kind_of(recorded));
    const auto live_spans = fresh::find_spans(inquiry_.scope, live, inquiry_.clock.now, signs.kind_of(live));
    std::vector<Hole> holes =
        holes_between(recorded.value, tokens_of(recorded.value, spans), live.value, tokens_of(live.value, live_spans));
    std::vector<fresh::Range> others;
    for (const fresh::ValueSpan& span : spans) {
      const bool is_word =
          span.kind == fresh::ValueKind::random && !fresh::is_surely_random(span.range.of(recorded.value));
      if (!is_word) others.push_back(span.range);
    }
    for (const Hole& hole : holes) others.push_back(hole.recorded);
    bool is_issued = false;
    std::erase_if(holes, [&](const Hole& hole) {
      const Objection objection = weigh(live, hole.recorded.of(recorded.value), hole.live.of(live.value));
      is_issued = is_issued || objection == Objection::issued || objection == Objection::sum;
      return objection == Objection::none;
    });
    if (holes.empty()) return true;
    const bool names_operation = match::names_operation(recorded.name) && !recorded.name.ends_with("query");
    if (is_issued || names_operation || recorded.place == place::header) return false;
    found_.fields.emplace_back(general_name(recorded.name), recorded.value);
    return free_holes(recorded, live, holes, others) || free_field(recorded, live);
  }

  /// `others` are the stretches that are no fit context, since they vary too.
  bool free_holes(const Field& recorded, const Field& live, const std::vector<Hole>& holes,
                  const std::vector<fresh::Range>& others) {
    const std::string_view text = recorded.value;
    const bool is_path = recorded.place == place::path;
    Strings patterns;
    std::size_t freed = 0;
    bool is_narrow = true;
    for (const Hole& hole : holes) {
      fresh::Range room{0, text.size()};
      for (const fresh::Range& other : others) {
        if (other.end <= hole.recorded.begin) room.begin = std::max(room.begin, other.end);
        if (other.begin >= hole.recorded.end) room.end = std::min(room.end, other.begin);
      }
      const std::string_view before = hole.recorded.of(text);
      const std::string_view after = hole.live.of(live.value);
      patterns.push_back(pattern_of_hole(text, room, hole, after));
      const bool has_digits = digits.has_any(before) && digits.has_any(after);
      // The first segment of a path, and its words, say what is asked for.
      if (patterns.back().empty() || (is_path && !has_digits && text.find('/', 1) > hole.recorded.begin)) return false;
      is_narrow = is_narrow && has_digits && before.find(' ') == before.npos &&
                  (!is_path || before.size() >= fresh::shortest_random);
      freed += is_narrow ? 0 : before.size();
    }
    // Two generated names share a word or a sign only by chance.
    if (!is_path && recorded.place != place::host && !recorded.name.empty() && freed * 5 > text.size() * 3)
      return false;
    for (std::string& pattern : patterns) add_once(found_.rules.fresh_patterns, std::move(pattern));
    for (const Hole& hole : holes) bind(live, text, hole);
    found_.is_narrow = found_.is_narrow && is_narrow && recorded.place != place::host;
    return true;
  }

  bool free_field(const Field& recorded, const Field& live) {
    if (recorded.name.empty() || recorded.value.empty() || live.value.empty() || recorded.place == place::path)
      return false;
    add_once(found_.rules.fresh_fields, general_name(recorded.name));
    bind(live, recorded.value, {{0, recorded.value.size()}, {0, live.value.size()}});
    const auto is_prose = [](const Field& field) { return std::ranges::count(field.value, ' ') >= 2; };
    found_.is_narrow =
        found_.is_narrow && !is_prose(recorded) && !is_prose(live) && !match::names_operation(recorded.name);
    return true;
  }

  const Inquiry& inquiry_;
  formats::Fields recorded_;
  formats::Fields live_ = inquiry_.fields;
  const fresh::Moment& moment_;
  const RequestPattern* pattern_;
  Judge* judge_;
  Proposal found_;
};

}  // namespace

std::optional<Proposal> propose(const Inquiry& inquiry, formats::Fields recorded, const fresh::Moment& moment,
                                const RequestPattern* pattern, Judge* judge) {
  return Proposer(inquiry, std::move(recorded), moment, pattern, judge).proposal();
}

}  // namespace ouli::binding
