#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <string>

#include "proxy/exchange/exchange.hpp"
#include "proxy/recordings/folder_index.hpp"
#include "proxy/recordings/policy.hpp"
#include "proxy/state/activity.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

class RecordingRegistry;
class Origins;
class RecordingState;
class TestWorkers;
struct ControlHeaders;
struct RequestContext;

/// What is behind a request's host and port.
enum class OriginKind {
  service,
  own_server,   ///< The run has started it, so it is live in every mode.
  closed_port,  ///< It is on loopback and in no recording. A test may be waiting for its server to start.
};

/// Answers exchanges by the current mode. Thread-safe.
class Engine {
 public:
  struct Current {
    Mode mode = Mode::replay;
    std::string name;
  };

  explicit Engine(Settings settings);
  ~Engine();

  /// Answers, refuses or aborts; throws only NetError, when the client is gone.
  Task<> serve(Exchange& exchange, Origins& origins, OriginKind kind);
  /// Counts, logs and sends a refusal of a request that is not served.
  Task<> refuse(Exchange& exchange, Refusal refusal);
  /// Counts a connection that replay could not serve as a miss, also of the test of `sender` where that is a worker.
  void note_lost_connection(const Endpoint& origin, const std::string& sender, const std::string& message);
  /// Whether the host is forwarded unrecorded in every mode.
  bool passes_through(const RequestHead& request) const;

  Policy& policy() { return policy_; }
  Activity& activity() { return activity_; }
  RecordingRegistry& registry() { return *registry_; }
  FolderIndex& folder() { return folder_; }
  TestWorkers& workers() { return *workers_; }
  Current current() const;

  // The calls below block, so make them off an event loop. They throw Failure.

  /// Seals what was open. Requests under way finish in the take that they began in.
  void switch_to(const Current& next);
  /// Goes back to the recording's start, and picks up a replaced file.
  void rewind(const std::string& name);
  /// False where no take of that name was open.
  bool seal(const std::string& name);
  /// The recording as it stands, with a take that is being written.
  std::shared_ptr<const storage::Recording> view(const std::string& name);

 private:
  /// Gives the request of a test worker its test's recording. False where it is to be forwarded instead.
  bool follow_worker(RequestContext& context, ControlHeaders& control);
  /// Sets the request's mode, and its recording unless that is to be named by the request's hash.
  void choose_recording(RequestContext& context, const std::string& name, bool rewinds);
  /// Lets rules choose a stub, a fault, patches and another recording.
  Task<> apply_rules(RequestContext& context);
  Task<> name_by_hash(RequestContext& context);
  Task<> refuse(RequestContext& context, const Refusal& refusal);
  /// Fails as a closed port would, which is no miss.
  static void turn_down(RequestContext& context);

  Policy policy_;
  const bool has_steering_rules_;
  Activity activity_{policy_.settings.miss_list};
  FolderIndex folder_{policy_};
  std::unique_ptr<RecordingRegistry> registry_;
  std::unique_ptr<TestWorkers> workers_;
  std::atomic<std::uint64_t> switches_ = 0;

  mutable Mutex mutex_;
  Current current_ OULI_GUARDED_BY(mutex_);
  RecordingState* unnamed_ OULI_GUARDED_BY(mutex_) =
      nullptr;  ///< for requests that name none; null until a hash has named it
};

}  // namespace ouli
