#include "proxy/formats/canonical_json.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include <boost/json/basic_parser_impl.hpp>
#include <charconv>
#include <cmath>

#include "proxy/base/json_reader.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/graphql.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::formats {
namespace {

namespace bj = boost::json;

/// Each token is its text and then one of these bytes, which UTF-8 never holds.
enum class End : unsigned char { string = 0xF8, literal, key, open, array, object, digest };

/// A longer object is replaced by its digest, so that sorting does not copy it again at every level above.
constexpr std::size_t longest_plain_object = 16 << 10;
constexpr std::size_t largest_kept_buffer = 256 << 10;

struct Member {
  std::uint64_t key_start = 0;  ///< the first bytes of the key, which settle most comparisons
  std::size_t offset = 0;
  std::size_t key_size = 0;
  std::size_t size = 0;
};

struct Container {
  bool is_object = false;
  std::size_t offset = 0;
  std::size_t first_member = 0;
  std::size_t elements = 0;
};

/// Kept from one text to the next, so that a usual one costs no allocation.
struct Buffers {
  std::vector<char> output;
  std::vector<char> unsorted;
  std::vector<Member> members;
  std::vector<Container> containers;
};

/// A handler for Boost.JSON's parser that writes the canonical form.
class CanonicalWriter : public JsonEvents<CanonicalWriter> {
 public:
  CanonicalWriter(const MatchScope& scope, match::JsonPath at, Buffers& buffers)
      : scope_(scope), has_pointers_(scope.has_pointers()), has_patterns_(scope.has_patterns()), buffers_(buffers) {
    if (has_pointers_) path_.assign(at.begin(), at.end());
    buffers_.members.clear();
    buffers_.containers.clear();
  }

  std::string_view output() const { return since(0); }

 private:
  friend JsonEvents;

  bool key() {
    if (has_pointers_) path_.back() = since(token_);
    if (has_patterns_) mask_token();
    Member member{0, token_, used_ - token_, 0};
    const std::string_view key = since(token_);
    for (std::size_t i = 0; i < std::min<std::size_t>(key.size(), 8); ++i) {
      member.key_start |= std::uint64_t{static_cast<unsigned char>(key[i])} << (56 - 8 * i);
    }
    buffers_.members.push_back(member);
    end_token(End::key);
    return true;
  }

  std::string_view since(std::size_t offset) const { return {buffers_.output.data() + offset, used_ - offset}; }

  char* extend(std::size_t bytes) {
    if (used_ + bytes >= buffers_.output.size()) buffers_.output.resize((used_ + bytes) * 3 / 2 + 1024);
    return buffers_.output.data() + std::exchange(used_, used_ + bytes);
  }

  bool append(std::string_view text) {
    std::copy(text.begin(), text.end(), extend(text.size()));
    return true;
  }

  void end_token(End end) {
    *extend(1) = static_cast<char>(end);
    token_ = used_;
  }

  void mask_token() {
    std::string text(since(token_));
    scope_.mask(text);
    used_ = token_;
    append(text);
  }

  /// The key of the member whose value is being read; empty in an array.
  std::string_view current_key() const {
    if (buffers_.containers.empty() || !buffers_.containers.back().is_object) return {};
    const Member& member = buffers_.members.back();
    return since(member.offset).substr(0, member.key_size);
  }

  void respell_graphql() {
    if (current_key() != graphql_key) return;
    if (const std::optional<std::string> document = canonical_graphql(since(token_))) {
      used_ = token_;
      append(*document);
    }
  }

  bool scalar(JsonType type) {
    const std::size_t offset = token_;
    End end = type == JsonType::string ? End::string : End::literal;
    const bool is_redacted =
        end == End::string ? is_placeholder(since(offset)) : is_blank_credential(current_key(), since(offset));
    if (is_redacted) {
      used_ = offset;
      end = End::digest;
    } else {
      if (has_patterns_) mask_token();
      if (end == End::string) respell_graphql();
      if (const auto number = type == JsonType::number ? respelled_number(since(offset)) : std::nullopt) {
        used_ = offset;
        append(*number);
      }
    }
    end_token(end);
    end_value(offset, is_redacted);
    return true;
  }

  bool open(JsonType type) {
    buffers_.containers.push_back({type == JsonType::object, used_, buffers_.members.size(), 0});
    if (has_pointers_) path_.emplace_back();
    end_token(End::open);
    return true;
  }

  bool close() {
    const End end = buffers_.containers.back().is_object ? End::object : End::array;
    if (end == End::object) sort_members(buffers_.containers.back());
    const std::size_t offset = buffers_.containers.back().offset;
    buffers_.containers.pop_back();
    if (has_pointers_) path_.pop_back();
    end_token(end);
    if (end == End::object && used_ - offset > longest_plain_object) {
      const Digest digest = Sha256().add(since(offset)).finish();
      used_ = offset;
      append(to_hex(digest));
      end_token(End::digest);
    }
    end_value(offset, false);
    return true;
  }

  /// Takes back the value that began at `offset`, with its key, where it does not count.
  void end_value(std::size_t offset, bool is_redacted) {
    if (buffers_.containers.empty()) return;
    Container& parent = buffers_.containers.back();
    if (has_pointers_ && !parent.is_object) path_.back() = std::to_string(parent.elements++);
    const bool is_ignored = has_pointers_ && scope_.ignores_json(path_);
    if (!parent.is_object) {
      if (is_ignored) used_ = token_ = offset;
      return;
    }
    Member& member = buffers_.members.back();
    member.size = used_ - member.offset;
    if (is_ignored || is_redacted) {
      used_ = token_ = member.offset;
      buffers_.members.pop_back();
    }
  }

  void sort_members(const Container& object) {
    char* const output = buffers_.output.data();
    const auto precedes = [output](const Member& a, const Member& b) {
      if (a.key_start != b.key_start) return a.key_start < b.key_start;
      const int order = std::string_view(output + a.offset, a.key_size).compare({output + b.offset, b.key_size});
      return order != 0 ? order < 0 : a.offset < b.offset;
    };
    std::vector<Member>& members = buffers_.members;
    const auto first = members.begin() + static_cast<std::ptrdiff_t>(object.first_member);
    if (!std::is_sorted(first, members.end(), precedes)) {
      const std::size_t start = first->offset;
      std::sort(first, members.end(), precedes);
      buffers_.unsorted.assign(output + start, output + used_);
      char* next = output + start;
      for (auto member = first; member != members.end(); ++member) {
        next = std::copy_n(buffers_.unsorted.data() + (member->offset - start), member->size, next);
      }
    }
    members.erase(first, members.end());
  }

  const MatchScope& scope_;
  const bool has_pointers_;
  const bool has_patterns_;
  Buffers& buffers_;
  Strings path_;           ///< followed only where there are pointers
  std::size_t used_ = 0;   ///< of the output
  std::size_t token_ = 0;  ///< where the token being read starts in the output
};

std::optional<std::string_view> canonical_form(const MatchScope& scope, std::string_view text, match::JsonPath at,
                                               bool has_raw_surrogates) {
  thread_local Buffers buffers;
  if (buffers.output.size() > largest_kept_buffer) buffers = {};

  // The parser recurses, so its depth is bounded whatever the configuration says.
  constexpr std::uint64_t deepest = 2000;
  bj::parse_options options;
  options.max_depth = std::min(scope.limits().json_depth, deepest);
  options.allow_invalid_utf8 = has_raw_surrogates;
  bj::basic_parser<CanonicalWriter> parser(options, scope, at, buffers);
  bj::error_code error;
  const std::size_t parsed = parser.write_some(false, text.data(), text.size(), error);
  if (error || parsed != text.size()) return std::nullopt;
  return parser.handler().output();
}

}  // namespace

std::optional<std::string> with_raw_surrogates(std::string_view text) {
  std::string raw;
  std::size_t copied = 0;
  each_half_surrogate(text, true, [&](std::size_t at, unsigned unit) {
    raw += text.substr(copied, at - copied);
    raw += {'\xED', static_cast<char>(0x80U | (unit >> 6U & 0x3FU)), static_cast<char>(0x80U | (unit & 0x3FU))};
    copied = at + json_escape_bytes;
  });
  if (copied == 0 || !is_utf8(text)) return std::nullopt;
  return raw.append(text.substr(copied));
}

std::optional<std::string> respelled_number(std::string_view number) {
  constexpr int all_digits = 17;
  const std::size_t exponent = number.find_first_of("eE");
  if (exponent == number.npos && (number.size() <= all_digits || number.find('.') == number.npos)) return std::nullopt;
  double value = 0;
  const auto [end, error] = std::from_chars(number.begin(), number.end(), value);
  if (error != std::errc() || end != number.end() || std::abs(value) >= 1e21 || std::abs(value) < 1e-30)
    return std::nullopt;
  const auto digits_of = [](std::string_view text) {
    std::string kept(text.substr(0, text.find_first_of("eE")));
    std::erase_if(kept, [](char c) { return !digits.has(c); });
    kept.erase(kept.find_last_not_of('0') + 1);
    return kept.erase(0, kept.find_first_not_of('0'));
  };
  std::array<char, 80> text{};
  const std::string longest(
      text.data(), std::to_chars(text.begin(), text.end(), value, std::chars_format::scientific, all_digits - 1).ptr);
  const std::string shortest(text.data(), std::to_chars(text.begin(), text.end(), value, std::chars_format::fixed).ptr);
  // A decimal with more digits than a double holds is not that double.
  if (digits_of(number) != digits_of(longest) && digits_of(number) != digits_of(shortest)) return std::nullopt;
  return shortest.find('.') == std::string::npos ? shortest + ".0" : shortest;
}

bool is_blank_credential(std::string_view key, std::string_view value) {
  if (value != "null" && value != "0") return false;
  const redact::Secrecy secrecy = redact::judge_built_in(key, redact::NamePlace::member).secrecy;
  return secrecy >= redact::Secrecy::certain || (secrecy == redact::Secrecy::doubtful && value == "null");
}

std::optional<std::string_view> canonical_json(const MatchScope& scope, std::string_view text, match::JsonPath at) {
  const std::optional<std::string_view> canonical = canonical_form(scope, text, at, false);
  if (canonical) return canonical;
  const std::optional<std::string> raw = with_raw_surrogates(text);
  return raw ? canonical_form(scope, *raw, at, true) : std::nullopt;
}

}  // namespace ouli::formats
