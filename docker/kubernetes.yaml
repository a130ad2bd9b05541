# Every pod has its own Ouli, and all read one volume of recordings, so replay grows with `parallelism`.
# A sidecar in initContainers needs Kubernetes 1.29 or later.
apiVersion: batch/v1
kind: Job
metadata:
  name: tests
spec:
  parallelism: 4
  completions: 4
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      # With this and one user for both containers, Ouli notices a client that goes round it.
      shareProcessNamespace: true
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: ouli
          # Push the image to your registry, and name it here.
          image: ouli
          # Starts before the application, and is stopped after it.
          restartPolicy: Always
          args: [replay]
          env:
            # A pod's containers share loopback, and nothing outside the pod reaches it.
            - {name: OULI_LISTEN, value: "127.0.0.1:8484"}
            - {name: OULI_PUBLISH_CLIENTS, value: /ca}
          startupProbe:
            exec:
              command: [/usr/bin/ouli, health]
            periodSeconds: 1
            failureThreshold: 30
          resources:
            requests: {cpu: 100m, memory: 64Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: recordings, mountPath: /recordings, readOnly: true}
            - {name: ca, mountPath: /ca}
            - {name: state, mountPath: /state}
            - {name: spool, mountPath: /tmp}
      containers:
        # Put your application here. /ca/run sets its variables, and fails where a request missed.
        - name: app
          image: curlimages/curl
          command: [/ca/run, curl, --silent, --show-error, --fail-with-body, "https://example.com/"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: ca, mountPath: /ca, readOnly: true}
      volumes:
        - name: recordings
          # A ReadOnlyMany claim that holds the .ouli files.
          persistentVolumeClaim: {claimName: ouli-recordings, readOnly: true}
        - {name: ca, emptyDir: {}}
        - {name: state, emptyDir: {medium: Memory}}
        - {name: spool, emptyDir: {}}
