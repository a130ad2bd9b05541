#pragma once

#include <memory>
#include <optional>

#include "storage/common/chunk_view.hpp"

namespace ouli {

/// Chunks put aside in bounded memory. Past 1 MiB they go to an unlinked temporary file, encrypted with a key that
/// only this object knows, because they may hold secrets. Errors throw Failure.
class Spool {
 public:
  Spool();
  Spool(Spool&&) noexcept;
  Spool& operator=(Spool&&) noexcept;
  ~Spool();

  /// Not after the first next().
  void add(const ChunkView& chunk);
  /// The chunks in the order added. The view is valid until the next call.
  std::optional<ChunkView> next();
  /// Makes next() start again: at the first chunk, or at the one that was added when end() gave `position`.
  void rewind(std::uint64_t position = 0);
  std::uint64_t end() const;
  /// Of the chunks' data.
  std::uint64_t bytes() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
