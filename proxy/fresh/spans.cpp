#include "proxy/fresh/spans.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <array>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/jwt.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/places.hpp"
#include "proxy/rules/placeholder.hpp"

namespace ouli::fresh {
namespace {

using formats::Field;

/// In longer data that is no text, letters turn up by chance.
constexpr std::size_t longest_searched_binary = 64 << 10;
constexpr std::size_t shortest_opened_base64 = 16;

/// Finds the spans of one text from left to right.
class SpanFinder {
 public:
  /// Without a moment, every time counts.
  SpanFinder(std::string_view text, bool is_path, const Moment* moment)
      : text_(text), run_bytes_(is_path ? token_bytes : base64_bytes), moment_(moment) {}

  std::vector<ValueSpan> find() {
    for (std::size_t at = 0; at < text_.size();) {
      const std::size_t end = take_shaped(at);
      if (end > at) {
        at = run_start_ = end;
      } else if (run_bytes_.has(text_[at])) {
        // Within a word, a shape can only begin where the digits do.
        static constexpr Alphabet letters("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");
        at = std::max(at + 1, (digits.has(text_[at]) ? digits : letters).run_end(text_, at));
      } else {
        add_run(at);
        const bool is_escape = text_[at] == '%' && hex_digits.run_end(text_, at + 1, 2) == at + 3;
        at = run_start_ = at + (is_escape ? 3 : 1);
      }
    }
    add_run(text_.size());
    return std::move(spans_);
  }

 private:
  void add(ValueKind kind, Range range) {
    add_run(range.begin);
    spans_.push_back({kind, range, range});
  }

  /// Where the UUID starts whose first hyphen is the next in this word; else npos.
  std::size_t uuid_start(std::size_t at) const {
    if (at > run_start_ && alphanumerics.has(text_[at - 1])) return std::string_view::npos;
    const std::size_t end = alphanumerics.run_end(text_, at);
    return end >= at + 8 && starts_with_uuid(text_.substr(end - 8)) ? end - 8 : std::string_view::npos;
  }

  /// Takes what has a shape of its own, and gives its end.
  std::size_t take_shaped(std::size_t at) {
    const std::string_view rest = text_.substr(at);
    if (rest.size() < shortest_random) return at;
    if (rest.starts_with(placeholder)) {
      add_run(at);
      return alphanumerics.run_end(text_, at);
    }
    if (const std::size_t start = uuid_start(at); start != std::string_view::npos) {
      add(ValueKind::random, {start, start + uuid_length});
      return start + uuid_length;
    }
    const bool starts_word = at == run_start_ || !alphanumerics.has(text_[at - 1]);
    if ((starts_word || rest[0] == '/') && may_start_place(rest)) {
      const std::size_t port = ephemeral_length(rest);
      if (const std::size_t length = port > 0 ? port : temporary_length(rest)) {
        add(port > 0 ? ValueKind::port : ValueKind::temporary, {at, at + length});
        return at + length;
      }
    }
    const bool may_name_day = rest[3] == ',' || (starts_word && rest[3] == ' ' && capitals_and_digits.has(rest[0]));
    const bool may_be_local =
        starts_word && digits.has(rest[0]) && rest.substr(1, 2).find_first_of("/.") != std::string_view::npos;
    const bool may_be_time = rest[0] == '1' || rest[0] == '2' || may_name_day || may_be_local;
    const std::optional<WrittenTime> time = may_be_time ? parse_time(rest) : std::nullopt;
    if (!time || (moment_ != nullptr && !is_near(*time, *moment_))) return at;
    // In the middle of hex digits, a date turns up by chance.
    const std::size_t end = at + time->length;
    if (time->length <= 10 && (end < text_.size() && alphanumerics.has(text_[end])) && !starts_word) return at;
    add(ValueKind::time, {at, end});
    return end;
  }

  bool add_random(Range range) {
    const std::optional<Range> part = random_part(range.of(text_));
    if (part) spans_.push_back({ValueKind::random, range, {range.begin + part->begin, range.begin + part->end}});
    return part.has_value();
  }

  /// Ends the run of base64's characters. Its signs are part of a value only among letters of both cases.
  void add_run(std::size_t end) {
    const Range run{std::exchange(run_start_, end), end};
    if (run.end < run.begin + shortest_random) return;
    if (has_both_cases(run.of(text_)) && add_random(run)) {
      if (has_both_cases(spans_.back().core.of(text_))) return;
      spans_.pop_back();
    }
    // Longer base64 is content, in which any stretch between two signs would look random.
    if (run.size() > 4 * longest_random && has_both_cases(run.of(text_))) return;
    for (std::size_t at = run.begin; at < run.end;) {
      const std::size_t word_end = alphanumerics.run_end(text_, at, run.end - at);
      add_random({at, word_end});
      at = word_end + 1;
    }
  }

  std::string_view text_;
  const Alphabet& run_bytes_;
  const Moment* moment_;
  std::size_t run_start_ = 0;
  std::vector<ValueSpan> spans_;
};

/// Each match of the patterns, or of its first group where it has one.
std::vector<Range> matches_of(const match::MatchScope& scope, std::vector<match::Pattern> match::RuleSet::* list,
                              std::string_view text) {
  std::vector<Range> ranges;
  const re2::StringPiece whole(text.data(), text.size());
  for (const match::RuleSet* set : scope.sets()) {
    for (const match::Pattern& pattern : set->*list) {
      const int groups = pattern.expression->NumberOfCapturingGroups() > 0 ? 2 : 1;
      std::array<re2::StringPiece, 2> found;
      for (std::size_t at = 0; at < text.size() && pattern.expression->Match(whole, at, text.size(), RE2::UNANCHORED,
                                                                             found.data(), groups);) {
        const re2::StringPiece& value = found[groups - 1];
        const auto begin = static_cast<std::size_t>(value.data() - text.data());
        if (!value.empty()) ranges.push_back({begin, begin + value.size()});
        // The text after one group may be that before the next.
        at = std::max(at + 1,
                      value.empty() ? static_cast<std::size_t>(found[0].end() - text.data()) : begin + value.size());
      }
    }
  }
  std::sort(ranges.begin(), ranges.end(), [](const Range& a, const Range& b) { return a.begin < b.begin; });
  return ranges;
}

/// `ranges` are sorted.
void drop_overlapping(std::vector<ValueSpan>& spans, const std::vector<Range>& ranges) {
  auto next = ranges.begin();
  std::erase_if(spans, [&](const ValueSpan& span) {
    while (next != ranges.end() && next->end <= span.range.begin) ++next;
    return next != ranges.end() && next->begin < span.range.end;
  });
}

void open_base64(Field& field) {
  std::string_view claims = field.value;
  std::string around;
  const Jwt token = claims.starts_with(Jwt::prefix) ? Jwt::at_start_of(claims) : Jwt();
  if (!token.claims.empty()) {
    around = std::string(token.header).append(claims.substr(token.header.size() + 1 + token.claims.size()));
    claims = token.claims;
  }
  if (std::optional<std::string> opened = opened_base64(claims)) {
    field.value = std::move(*opened) + (around.empty() ? "" : ' ' + around);
    field.is_opened = true;
  }
}

/// Names sort by what stays of them from run to run.
void move_fresh_name(Field& field) {
  if (field.name.size() < shortest_random || !digits.has_any(field.name)) return;
  std::vector<ValueSpan> spans = SpanFinder(field.name, true, nullptr).find();
  std::erase_if(spans, [&](const ValueSpan& span) {
    return span.kind == ValueKind::random && !is_surely_random(span.range.of(field.name));
  });
  if (spans.empty()) return;
  field.value = field.name + ' ' + static_cast<char>('0' + static_cast<int>(field.type)) + ' ' + field.value;
  field.type = Field::Type::text;
  for (auto span = spans.rbegin(); span != spans.rend(); ++span)
    field.name.replace(span->range.begin, span->range.size(), "*");
}

}  // namespace

std::string_view name_of(ValueKind kind) {
  constexpr std::array<std::string_view, 10> names = {"random", "time",  "place",    "place",    "named",
                                                      "named",  "named", "declared", "declared", "named"};
  return names.at(static_cast<std::size_t>(kind));
}

bool is_distinct(std::string_view value) {
  constexpr std::size_t shortest_numbered_name = 5;
  const bool is_numbered_name = digits.has_any(value) && !digits.with(".-").has_all(value);
  return value.size() >= (is_numbered_name ? shortest_numbered_name : shortest_random);
}

std::optional<std::string> opened_base64(std::string_view value) {
  static constexpr Alphabet padded = base64_bytes.with("=");
  if (value.size() < shortest_opened_base64 || padded.run_end(value, 0, value.size()) < value.size())
    return std::nullopt;
  // The bytes of a text are below 0x80 almost throughout, which random characters are not for long.
  const std::optional<std::string> start = from_base64(value.substr(0, shortest_opened_base64));
  if (!start || std::count_if(start->begin(), start->end(), [](unsigned char c) { return c >= 0x7F; }) > 2)
    return std::nullopt;
  std::optional<std::string> decoded = from_base64(value);
  return decoded && formats::reads_as_text(*decoded) ? decoded : std::nullopt;
}

void prepare(formats::Fields& fields) {
  for (Field& field : fields.list) {
    if (field.type == Field::Type::text && field.place != place::path) open_base64(field);
    move_fresh_name(field);
  }
  fields.sort();
}

std::vector<ValueSpan> find_spans(const match::MatchScope& scope, const Field& field, const Moment& moment,
                                  std::optional<ValueKind> named) {
  const std::string_view text = field.value;
  if (field.type == Field::Type::structure) return {};
  if (!scope.binds_fresh_values()) return {};
  if (!field.name.empty() && scope.lists_field(&MatchRules::fresh_fields, field.name)) named = ValueKind::field;
  std::vector<ValueSpan> spans;
  if (named) {
    spans.push_back({*named, {0, text.size()}, {0, text.size()}});
  } else if (text.size() >= shortest_random &&
             (text.size() <= longest_searched_binary || formats::reads_as_text(text.substr(0, 1024)))) {
    spans = SpanFinder(text, field.place == place::path, &moment).find();
    if (field.type == Field::Type::literal) {
      std::erase_if(spans, [&](const ValueSpan& span) {
        return span.kind == ValueKind::random && digits.has_all(span.range.of(text));
      });
    }
  }
  if (!scope.has_fresh_patterns()) return spans;

  const std::vector<Range> declared =
      named == ValueKind::field ? std::vector<Range>() : matches_of(scope, &match::RuleSet::fresh_patterns, text);
  drop_overlapping(spans, declared);
  std::size_t taken = 0;
  for (const Range& range : declared) {
    if (range.begin >= taken) spans.push_back({ValueKind::declared, range, range});
    taken = std::max(taken, range.end);
  }
  std::sort(spans.begin(), spans.end(),
            [](const ValueSpan& a, const ValueSpan& b) { return a.range.begin < b.range.begin; });
  drop_overlapping(spans, matches_of(scope, &match::RuleSet::exact_patterns, text));
  return spans;
}

TwinReader::TwinReader(const match::MatchScope& scope, std::string_view live)
    : live_(live),
      declared_(matches_of(scope, &match::RuleSet::fresh_patterns, live)),
      exact_(matches_of(scope, &match::RuleSet::exact_patterns, live)) {}

std::optional<std::size_t> TwinReader::length(ValueKind kind, std::string_view recorded, std::size_t at) const {
  const auto first_past = [at](const std::vector<Range>& ranges) {
    return std::partition_point(ranges.begin(), ranges.end(), [at](const Range& range) { return range.end <= at; });
  };
  const std::string_view rest = live_.substr(at);
  std::size_t length = rest.size();
  if (kind == ValueKind::random) {
    length = may_vary_in_length(recorded) ? alphanumerics.run_end(rest, 0) : recorded.size();
  } else if (kind == ValueKind::time) {
    length = parse_time(rest).value_or(WrittenTime()).length;
  } else if (kind == ValueKind::temporary || kind == ValueKind::port) {
    length = kind == ValueKind::port ? ephemeral_length(rest) : temporary_length(rest);
  } else if (kind == ValueKind::declared) {
    const auto match = first_past(declared_);
    length = match != declared_.end() && match->begin == at ? match->size() : 0;
  }
  const auto exact = first_past(exact_);
  if (length > 0 && length <= rest.size() && (exact == exact_.end() || exact->begin >= at + length)) return length;
  return rest.starts_with(recorded) ? std::optional(recorded.size()) : std::nullopt;
}

}  // namespace ouli::fresh
