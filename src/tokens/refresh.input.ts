import { Field, secret } from '../http/field.js';

export class RefreshRequest {
  @Field(secret(4096))
  refresh_token!: string;
}
