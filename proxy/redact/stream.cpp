#include "proxy/redact/stream.hpp"

namespace ouli::redact {
namespace {

/// Holds the name of a field with what stands before it, and whatever lies between it and its value.
constexpr std::size_t context_bytes = 768;
/// More than this is searched again only once it has grown by a quarter, or tiny pieces would take quadratic time.
constexpr std::size_t cheap_rescan_bytes = 4096;

}  // namespace

void RedactingStream::write(std::string_view bytes, std::uint64_t offset_ns, bool last) {
  if (bytes.empty()) return;
  last_offset_ns_ = offset_ns;
  ended_ = last;
  if (last && window_.empty()) {
    kind_.look_at_start(bytes);
    Search search = kind_;
    search.text = bytes;
    const std::optional<std::string> clean = scanner_.cleaned(std::move(search));
    changed_ = changed_ || clean;
    return sink_(clean ? *clean : bytes, offset_ns);
  }
  window_ += bytes;
  pieces_.push_back({window_.size(), offset_ns});
  if (last || held_at_last_scan_ <= cheap_rescan_bytes || window_.size() - given_ > held_at_last_scan_ * 5 / 4) {
    scan(last);
  }
}

void RedactingStream::finish() {
  if (ended_ || window_.empty()) return;
  ended_ = true;
  // An empty value at the very end is replaced too.
  if (pieces_.empty()) pieces_.push_back({window_.size(), last_offset_ns_});
  scan(true);
}

void RedactingStream::scan(bool complete) {
  if (holds_start_) kind_.look_at_start(window_);
  Search search = kind_;
  search.text = window_;
  search.complete = complete;
  scanner_.find(search);

  std::size_t decided = std::min(search.undecided, window_.size());
  for (const Span& span : search.spans) {
    if (span.begin < decided && decided < span.end) decided = span.begin;
  }
  // Secrets that overlap without end must not fill the memory.
  if (window_.size() - decided > 2 * max_value_bytes) decided = window_.size();
  release(search, decided);

  held_at_last_scan_ = window_.size() - std::max(decided, given_);
  const std::size_t dropped = given_ - std::min(given_, context_bytes);
  holds_start_ = holds_start_ && dropped == 0;
  window_.erase(0, dropped);
  given_ -= dropped;
  for (Piece& piece : pieces_) piece.end -= std::min(piece.end, dropped);
}

/// Gives out the pieces that end at or before `decided`.
void RedactingStream::release(const Search& search, std::size_t decided) {
  auto span = search.spans.begin();
  auto piece = pieces_.begin();
  for (std::string clean; piece != pieces_.end() && piece->end <= decided; ++piece, clean.clear()) {
    const bool final = search.complete && piece + 1 == pieces_.end();
    for (; span != search.spans.end() && (span->begin < piece->end || final); ++span) {
      if (span->begin < given_ && span->end <= given_) continue;
      std::optional<std::string> text = scanner_.replacement(search, *span);
      if (!text) continue;
      // Its start left before the secret was known.
      if (span->begin < given_) text->erase(0, text->size() - std::min(text->size(), span->end - given_));
      clean.append(search.between(given_, std::max(given_, span->begin))).append(*text);
      given_ = span->end;
      changed_ = true;
    }
    const std::string_view rest = search.between(given_, std::max(given_, piece->end));
    given_ += rest.size();
    const std::string_view out = clean.empty() ? rest : std::string_view(clean.append(rest));
    if (!out.empty()) sink_(out, piece->offset_ns);
  }
  pieces_.erase(pieces_.begin(), piece);
}

}  // namespace ouli::redact
