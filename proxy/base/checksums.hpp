#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "ouli/message.hpp"

namespace ouli {

bool is_checksum_header(std::string_view name);

/// Keeps the checksum headers of one body true to what redaction or replay makes of it.
class Checksums {
 public:
  Checksums();
  ~Checksums();

  /// Follows the algorithms that the head names. Call it before any bytes are added. False if it names none.
  bool follow(const Headers& head);
  void add_original(std::string_view bytes);
  void add_changed(std::string_view bytes);
  /// A checksum that was followed, and was true of the original, becomes that of the changed body. Others are removed.
  void mend(Headers& fields) const;

 private:
  struct Pair;
  std::vector<Pair> pairs_;
};

}  // namespace ouli
