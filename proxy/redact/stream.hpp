#pragma once

#include "proxy/redact/redactor.hpp"
#include "proxy/redact/scanner.hpp"

namespace ouli::redact {

/// Redacts bytes that come in pieces, and keeps the pieces. A replacement goes into the piece where its secret began.
class RedactingStream {
 public:
  /// `kind` is an empty search that says what sort of text will come.
  RedactingStream(Scanner scanner, Search kind, BodyRedactor::Sink sink)
      : scanner_(std::move(scanner)), kind_(std::move(kind)), sink_(std::move(sink)) {}

  void write(std::string_view bytes, std::uint64_t offset_ns, bool last);
  void finish();
  bool changed() const { return changed_; }
  bool is_archive() const { return kind_.content == Content::archive; }
  bool holds_nothing() const { return pieces_.empty(); }

 private:
  struct Piece {
    std::size_t end = 0;  ///< in the window
    std::uint64_t offset_ns = 0;
  };
  void scan(bool complete);
  void release(const Search& search, std::size_t decided);

  Scanner scanner_;
  Search kind_;
  BodyRedactor::Sink sink_;
  std::string window_;  ///< the last bytes given out, as they came, then those held back
  std::size_t given_ = 0;
  std::vector<Piece> pieces_;  ///< held back
  std::size_t held_at_last_scan_ = 0;
  std::uint64_t last_offset_ns_ = 0;
  bool holds_start_ = true;  ///< the window begins where the body does
  bool changed_ = false;
  bool ended_ = false;
};

}  // namespace ouli::redact
