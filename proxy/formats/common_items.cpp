// The usual table of common lengths, at a bit a cell, of which only some rows are kept and the rest are made again.
// Not dtl: it keeps every point of its search, and past two million it settles for a path that is not the shortest.
#include "proxy/formats/common_items.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <unordered_map>

namespace ouli::formats {
namespace {

constexpr std::size_t word_bits = 64;

/// A bit for each item of `after`, the last item lowest. In the row for a tail of `before`, a bit is clear where the
/// tail of `after` from that item has more in common with it than the tail from the next item has.
using BitRow = std::vector<std::uint64_t>;

/// Where one text stands in `after`.
struct Occurrences {
  std::vector<std::size_t> places;
  BitRow bits;  ///< kept only where that is quicker than setting them each time
};

class BitTable {
 public:
  explicit BitTable(std::size_t columns) : columns_(columns), words_((columns + word_bits - 1) / word_bits) {}

  BitRow last_row() const {
    BitRow row(words_, ~std::uint64_t{0});
    return row;
  }

  /// Turns a row into the one above it, for the item with these occurrences.
  void step_up(BitRow& row, Occurrences& item) const {
    if (item.bits.empty()) {
      item.bits.resize(words_);
      for (const std::size_t place : item.places) item.bits[word_of(place)] |= bit_of(place);
    }
    bool carry = false;
    for (std::size_t i = 0; i < words_; ++i) {
      const std::uint64_t old = row[i];
      const std::uint64_t sum = old + (old & item.bits[i]) + (carry ? 1 : 0);
      carry = sum < old || (carry && sum == old);
      row[i] = sum | (old & ~item.bits[i]);
    }
    if (item.places.size() < words_) item.bits = BitRow();
  }

  /// Whether passing over the items of `after` from `first` to `last`, both included, loses nothing.
  bool can_pass(const BitRow& row, std::size_t first, std::size_t last) const {
    for (std::size_t i = word_of(last); i <= word_of(first); ++i) {
      std::uint64_t gains = ~row[i];
      if (i == word_of(last)) gains &= ~(bit_of(last) - 1);
      if (i == word_of(first)) gains &= bit_of(first) | (bit_of(first) - 1);
      if (gains != 0) return false;
    }
    return true;
  }

 private:
  std::size_t word_of(std::size_t place) const { return (columns_ - 1 - place) / word_bits; }
  std::uint64_t bit_of(std::size_t place) const { return std::uint64_t{1} << (columns_ - 1 - place) % word_bits; }

  std::size_t columns_;
  std::size_t words_;
};

}  // namespace

std::vector<Match> common_items(Items before, Items after) {
  std::unordered_map<std::string_view, Occurrences> texts;
  for (std::size_t j = 0; j < after.size(); ++j) texts[after[j]].places.push_back(j);
  // An item that `after` lacks changes no row.
  std::vector<std::pair<std::size_t, Occurrences*>> shared;
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (const auto found = texts.find(before[i]); found != texts.end()) shared.emplace_back(i, &found->second);
  }

  const BitTable table(after.size());
  const auto stride = static_cast<std::size_t>(std::sqrt(shared.size())) + 1;
  std::vector<BitRow> kept;  // the row below each stride of items, the first stride's last
  BitRow row = table.last_row();
  for (std::size_t i = shared.size(); i-- > 0;) {
    if (i + 1 == shared.size() || (i + 1) % stride == 0) kept.push_back(row);
    table.step_up(row, *shared[i].second);
  }

  std::vector<Match> matches;
  std::vector<BitRow> below(stride);
  std::size_t next = 0;
  for (std::size_t start = 0; start < shared.size(); start += stride, kept.pop_back()) {
    const auto items = std::span(shared).subspan(start, std::min(stride, shared.size() - start));
    below[items.size() - 1] = kept.back();
    for (std::size_t i = items.size() - 1; i > 0; --i) table.step_up(below[i - 1] = below[i], *items[i].second);
    for (std::size_t i = 0; i < items.size(); ++i) {
      const std::vector<std::size_t>& places = items[i].second->places;
      const auto place = std::lower_bound(places.begin(), places.end(), next);
      if (place == places.end() || (*place != next && !table.can_pass(below[i], next, *place))) continue;
      matches.emplace_back(items[i].first, *place);
      next = *place + 1;
    }
  }
  return matches;
}

}  // namespace ouli::formats
