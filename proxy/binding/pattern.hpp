#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "proxy/fresh/spans.hpp"

// A recorded request as fixed text with slots for the values that may be fresh.
namespace ouli::binding {

/// Text that must be the same, known by its hash.
struct FixedText {
  FixedText() = default;
  explicit FixedText(std::string_view text) : length(text.size()), hash(std::hash<std::string_view>()(text)) {}

  bool starts(std::string_view text) const {
    return text.size() >= length && FixedText(text.substr(0, length)).hash == hash;
  }

  std::size_t length = 0;
  std::size_t hash = 0;
};

struct Slot {
  static constexpr std::uint32_t no_variable = UINT32_MAX;

  fresh::ValueKind kind = fresh::ValueKind::random;
  std::uint32_t variable = no_variable;
  std::string text;
  fresh::Range core;  ///< within the text
  FixedText before;
  /// Of a declared value that is not distinct: the rest of the word that it stands in.
  std::string lead{};
  std::string tail{};
};

/// A field that has slots.
struct FieldPattern {
  FieldPattern(std::size_t its_number, std::string_view value, const std::vector<fresh::ValueSpan>& spans);

  std::size_t number = 0;  ///< among the request's fields
  std::vector<Slot> slots;
  FixedText after;
};

/// A slot, and what a live request has there.
struct Twin {
  const Slot* slot = nullptr;
  const formats::Field* field = nullptr;
  std::string_view live;
};

/// Appends a twin for each slot. False where the live field does not fit the pattern.
bool align(const match::MatchScope& scope, const FieldPattern& pattern, const formats::Field& live,
           std::vector<Twin>& twins);

/// Which fields have slots, and how much fixed text leads and ends each.
struct MaskedField {
  std::size_t number = 0;
  std::size_t lead = 0;
  std::size_t tail = 0;

  auto operator<=>(const MaskedField&) const = default;
};
using Mask = std::vector<MaskedField>;

Mask mask_of(std::span<const FieldPattern> patterns);

/// Hashes of a request's prepared fields.
class FieldHashes {
 public:
  /// `seed` tells apart the messages of different calls.
  FieldHashes(const std::vector<formats::Field>& fields, std::uint64_t seed);

  /// Of the fields' names and types.
  std::uint64_t structure() const { return structure_; }
  /// Of all that the mask leaves. It costs nothing for the fields without a slot.
  std::uint64_t under(const Mask& mask) const;

 private:
  const std::vector<formats::Field>& fields_;
  std::vector<std::uint64_t> values_;
  std::uint64_t structure_;
  std::uint64_t sum_ = 0;
};

}  // namespace ouli::binding
