# Each file named here is a key of the Secret `bangate`, which you make: see docs/operations.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: bangate
data:
  bangate.toml: |
    callback_listen = "0.0.0.0:8081"

    [database]
    url_file = "/run/secrets/bangate/database-url"

    [apps.live.keys.backend]
    secret_file = "/run/secrets/bangate/backend-key"
    # A copy of backend-key, except during a rotation, when it keeps the old secret.
    previous_secret_file = "/run/secrets/bangate/backend-key-previous"
    role = "write"

    # For operators, who need it to suspend another key.
    [apps.live.keys.admin]
    secret_file = "/run/secrets/bangate/admin-key"
    role = "admin"

    [apps.live.providers.agora]
    kind = "agora"
    app_id = "your-app-id"
    customer_id = "your-customer-id"
    customer_secret_file = "/run/secrets/bangate/agora-customer-secret"
    callback_secret_file = "/run/secrets/bangate/agora-callback-secret"

    [apps.live.providers.zego]
    kind = "zego"
    app_id = 12345
    server_secret_file = "/run/secrets/bangate/zego-server-secret"
    callback_secret_file = "/run/secrets/bangate/zego-callback-secret"
