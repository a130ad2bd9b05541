#pragma once

#include <memory>
#include <string>
#include <vector>

#include "storage/writer/appender.hpp"
#include "storage/writer/take.hpp"

namespace ouli::storage {

struct InteractionWriter::State {
  /// A chunk whose bytes wait in the buffer.
  struct Waiting {
    ChunkFields fields;
    std::size_t position = 0;
  };
  enum class Stage { uncommitted, committed, finished, failed };

  explicit State(std::shared_ptr<Appender> target) : appender(std::move(target)) {}

  void add(const ChunkView& chunk);
  void add_body(ChunkView chunk);
  void hold(const ChunkView& chunk);
  /// Writes all that waits, then `chunk`, then the commit and the ending, in one go.
  void write(const ChunkView* chunk = nullptr, std::string_view commit = {}, std::string_view ending = {});
  void require(bool allowed) const;

  std::shared_ptr<Appender> appender;
  Stage stage = Stage::uncommitted;
  WrittenFrames written;
  bool has_request = false;
  bool has_response = false;
  std::string request;  ///< empty once written
  std::string response;
  Extensions extensions;  ///< not written yet
  std::string buffer;
  std::vector<Waiting> waiting;
};

}  // namespace ouli::storage
