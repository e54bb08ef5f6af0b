"""Runs OAuth's flows with Python's Authlib, and prints what it saw as JSON."""

import json
import sys

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session
from authlib.jose import JsonWebKey, jwt
from authlib.oidc.core import CodeIDToken

issuer, secret, username, password, callback = sys.argv[1:]
server = requests.get(f"{issuer}/.well-known/openid-configuration").json()


def session(**options):
    return OAuth2Session("python", secret, **options)


def name_of(client):
    return client.get(f"{issuer}/auth/me").json().get("name")


machine = session()
machine.fetch_token(server["token_endpoint"], grant_type="client_credentials")
old = session()
old.fetch_token(server["token_endpoint"], username=username, password=password)

web = session(scope="openid profile", redirect_uri=callback, code_challenge_method="S256")
verifier, nonce = generate_token(48), generate_token(20)
address, state = web.create_authorization_url(server["authorization_endpoint"], code_verifier=verifier, nonce=nonce)
browser = requests.Session()
browser.post(f"{issuer}/auth/session", json={"username": username, "password": password}).raise_for_status()
back = browser.get(address, allow_redirects=False).headers["Location"]
tokens = web.fetch_token(server["token_endpoint"], authorization_response=back, state=state, code_verifier=verifier)

keys = JsonWebKey.import_key_set(requests.get(server["jwks_uri"]).json())
identity = jwt.decode(tokens["id_token"], keys, claims_cls=CodeIDToken, claims_params={"nonce": nonce, "client_id": "python"})
identity.validate(leeway=5)
token = web.refresh_token(server["token_endpoint"])["access_token"]


def is_active():
    return machine.introspect_token(server["introspection_endpoint"], token=token).json()["active"]


seen = [name_of(machine), name_of(old), identity["preferred_username"], web.get(server["userinfo_endpoint"]).json()["name"], is_active()]
web.revoke_token(server["revocation_endpoint"], token=token)
print(json.dumps([*seen, is_active()]))
