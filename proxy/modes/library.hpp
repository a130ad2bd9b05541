#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "modes/session.hpp"
#include "net/task.hpp"

namespace ouli {

/// The sessions of all recording names that were asked for, with a bound on how many are mapped. Thread-safe.
class Library {
 public:
  explicit Library(Policy& policy) : policy_(policy) {}

  /// It lives as long as the library.
  Session& session(const std::string& name);
  std::vector<Session*> sessions();

  /// These three do their work on files off the event loop. They throw Failure.
  Task<std::shared_ptr<Reel>> load(Session& session);
  static Task<Recorder::Pass> begin_take(Session& session, Mode mode);
  static Task<> rewind(Session& session);

  /// Blocks. Throws the first Failure, after trying all.
  void seal_all();
  /// As Engine::view(). Blocks.
  std::shared_ptr<const storage::Recording> view(const std::string& name);

 private:
  void note_mapped(Session& session);

  Policy& policy_;
  std::mutex mutex_;
  std::unordered_map<std::string, Session> sessions_;
  std::deque<Session*> mapped_;  ///< the oldest first
  std::deque<std::shared_ptr<const storage::Recording>> viewed_;
};

}  // namespace ouli
