#pragma once

#include "src/interchange/jsonl.hpp"
#include "storage/reader/recording.hpp"

// The form of an interaction in `ouli edit`: a JSONL line, without what only a machine would read.
namespace ouli::interchange {

class EditableInteraction {
 public:
  EditableInteraction(const storage::Recording& recording, std::size_t index, const Limits& limits);

  const Json& shown() const { return shown_; }
  /// What shown() has become, with all that it left out. Throws BadEntry.
  Entry entry_of(Json edited) const;

 private:
  const Limits& limits_;
  Interaction recorded_;
  Json line_;
  Json shown_;
};

/// Of an object that stands for no recorded interaction. Throws BadEntry.
Entry new_entry(Json written, const Limits& limits);

}  // namespace ouli::interchange
